//! Describing what a page holds, in the words of `storage-format.md`.

use crate::catalog::Catalog;
use crate::geometry::StoredFix;
use crate::index;
use crate::recent::run;
use crate::storage::btree::Cell;
use crate::storage::views::{self, Content};
use crate::storage::{Damage, PageId, PageKind, Pages};
use crate::tracks::record::parse_id;
use crate::tracks::{Record, TrackId, block};
use crate::view::{Fields, View, Viewed, fields, list, time};

pub(super) fn page(pages: &Pages, catalog: &Catalog, id: PageId) -> View {
    let content = views::content(pages, id);
    let mut fields = views::outline(pages, id, &content);
    fields.extend(match content {
        Ok(Content::Header(header)) => header,
        Ok(Content::State(state)) => {
            [views::state(&state), fields! { catalog: catalog.fields() }].concat()
        }
        Ok(Content::Free(next)) => fields! { next_free: next.0 },
        Ok(Content::Tree(tree, node)) => {
            let describe = |&cell: &Cell| {
                let fields = if node.level == 0 {
                    leaf(catalog, tree, cell)
                } else {
                    branch(catalog, tree, cell)
                };
                fields.unwrap_or_else(|fault| fields! { fault: fault })
            };
            fields! { content: list(node.cells.iter().map(describe)) }
        }
        Err(_) => Vec::new(),
    });
    fields.view()
}

fn key(catalog: &Catalog, tree: PageKind, key: &[u8]) -> Result<Fields, Damage> {
    Ok(match tree {
        PageKind::Ids => fields! { id: &*String::from_utf8_lossy(key) },
        PageKind::Tracks => fields! { track: TrackId::from_key(key)?.0 },
        PageKind::Fixes | PageKind::Tails => {
            let (track, first) = block::parse_key(key)?;
            fields! { track: track.0, first_time: time(first) }
        }
        PageKind::Recent => fields! { run: run::parse_key(key)? },
        PageKind::Index => index::views::key(&catalog.layout(), key)?,
        _ => fields! { key: key.escape_ascii().to_string() },
    })
}

fn branch(catalog: &Catalog, tree: PageKind, cell: Cell) -> Result<Fields, Damage> {
    Ok([key(catalog, tree, cell.key)?, fields! { child: cell.child()?.0 }].concat())
}

fn leaf(catalog: &Catalog, tree: PageKind, cell: Cell) -> Result<Fields, Damage> {
    let value = match tree {
        PageKind::Ids => {
            let (_, track) = parse_id(cell)?;
            fields! { track: track.0 }
        }
        PageKind::Tracks => {
            let Record { id, owner, fixes, first_time, last_time, blur, .. } = Record::parse(cell)?;
            fields! {
                id: id,
                owner: owner,
                fixes: fixes,
                first_time: time(first_time),
                last_time: time(last_time),
                blur: blur.0,
            }
        }
        PageKind::Fixes | PageKind::Tails => {
            let fixes = block::decode(cell, catalog.coordinates())?;
            fields! { bytes: cell.value.len(), fixes: fix_list(catalog, &fixes) }
        }
        PageKind::Recent => {
            let mut items = Vec::new();
            run::decode(cell.value, catalog.coordinates(), |item| {
                let fixes = fix_list(catalog, item.fixes);
                items.push(fields! { id: item.id, owner: item.owner, fixes: fixes });
            })?;
            fields! { bytes: cell.value.len(), items: list(items) }
        }
        PageKind::Index => index::views::value(&catalog.layout(), cell)?,
        // A client's notes hold its secret.
        _ => fields! { bytes: cell.value.len() },
    };
    Ok([key(catalog, tree, cell.key)?, value].concat())
}

fn fix_list(catalog: &Catalog, fixes: &[StoredFix]) -> View {
    let fixes = fixes.iter().map(|fix| fix.to_fix(catalog.coordinates()));
    list(fixes.map(|fix| fields! { time: fix.time, x: fix.x, y: fix.y }))
}
