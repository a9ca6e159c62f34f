//! Dividing what a client has to publish among messages that each keep to the limits.

use super::messages::{Piece, PieceName, Publication};
use super::wire::{MAX_ITEMS, Size};

/// The pieces of one message.
#[derive(Default)]
pub(super) struct MessagePart {
    pub removed: Vec<PieceName>,
    pub added: Vec<Piece>,
}

/// There is at least one part. The removals come first, since an added piece may take a removed one's name.
pub(super) fn split(
    removed: Vec<PieceName>,
    added: Vec<Piece>,
    max_bytes: usize,
) -> Vec<MessagePart> {
    let mut parts = Parts {
        max_bytes,
        full: Vec::new(),
        last: MessagePart::default(),
        used: Publication::OVERHEAD,
    };
    for name in removed {
        parts.with_room_for(name.size()).removed.push(name);
    }
    for piece in added {
        parts.with_room_for(piece.size()).added.push(piece);
    }
    parts.full.push(parts.last);
    parts.full
}

struct Parts {
    max_bytes: usize,
    full: Vec<MessagePart>,
    last: MessagePart,
    /// How much of the limits `last` takes so far.
    used: Size,
}

impl Parts {
    fn with_room_for(&mut self, size: Size) -> &mut MessagePart {
        if self.used.bytes + size.bytes > self.max_bytes || self.used.items + size.items > MAX_ITEMS
        {
            self.full.push(std::mem::take(&mut self.last));
            self.used = Publication::OVERHEAD;
        }
        self.used.bytes += size.bytes;
        self.used.items += size.items;
        assert!(self.used.bytes <= self.max_bytes, "any one piece fits in the least message");
        &mut self.last
    }
}
