//! The words for queries that share an id with a stored trajectory by chance.

/// What to tell the user about [`stsdb::ReadTransaction::namesakes`], if there are any.
pub fn namesake_warning(ids: &[String]) -> Option<String> {
    const SHOWN: usize = 5;
    let mut names: Vec<_> = ids.iter().take(SHOWN).map(|id| format!("{id:?}")).collect();
    if ids.len() > SHOWN {
        names.push(format!("{} more", ids.len() - SHOWN));
    }
    let names = names.join(", ");
    (!ids.is_empty()).then(|| {
        format!(
            "a query is never paired with the stored trajectory of its own id, but the stored fixes \
             are not the query's for {names}; if they are different movers, give the query another id"
        )
    })
}
