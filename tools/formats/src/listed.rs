//! A list of remarks that stays short however much input there is.

use crate::text::counted;

#[derive(Clone, Debug)]
pub(crate) struct Remark {
    pub(crate) text: String,
    /// How often it was made.
    pub(crate) count: u64,
}

/// The first few distinct remarks, and a count of the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Listed {
    pub(crate) first: Vec<Remark>,
    pub(crate) others: u64,
}

impl Listed {
    const MOST: usize = 6;

    pub(crate) fn add(&mut self, text: String) {
        if let Some(known) = self.first.iter_mut().find(|known| known.text == text) {
            known.count += 1;
        } else if self.first.len() < Self::MOST {
            self.first.push(Remark { text, count: 1 });
        } else {
            self.others += 1;
        }
    }

    /// Adds a remark that may apply to many rows, unless it is listed or the list is full.
    pub(crate) fn add_once(&mut self, text: &str) {
        if self.first.len() < Self::MOST && self.texts().all(|known| known != text) {
            self.add(text.to_owned());
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.first.is_empty()
    }

    pub(crate) fn texts(&self) -> impl Iterator<Item = &str> {
        self.first.iter().map(|remark| remark.text.as_str())
    }

    /// A line such as "left out 3 more notes", if the list overflowed.
    pub(crate) fn overflow(&self, verb: &str, one: &str, many: &str) -> Option<String> {
        (self.others > 0).then(|| format!("{verb} {}", counted(self.others, one, many)))
    }
}
