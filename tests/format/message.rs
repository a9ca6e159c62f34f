//! The envelope of a message, and the body of a publication.

use crate::bytes::{Bytes, at, crc, whole};
use crate::tracks::{Fix, block};

pub struct Publication {
    pub client: String,
    pub token: Vec<u8>,
    pub coordinates: u64,
    pub sequence: u64,
    pub follows: u64,
    pub max_gap: Option<i64>,
    /// Number and start.
    pub removed: Vec<(u64, i64)>,
    /// Number, blur and fixes.
    pub added: Vec<(u64, u64, Vec<Fix>)>,
}

fn run(body: &mut Bytes) -> Vec<Fix> {
    let blocks = body.list(|body| {
        let (first_time, length) = (body.signed(), body.varint() as usize);
        whole(body.take(length), |value| block(first_time, value))
    });
    blocks.concat()
}

pub fn publication(message: &[u8]) -> Publication {
    let (sealed, seal) = message.split_at(message.len() - 4);
    assert_eq!(at(seal, 0, 4), crc(&[sealed]));
    let mut sent = whole(sealed.strip_prefix(b"stsdbmsg\x01\x01").unwrap(), |body| Publication {
        client: body.name(),
        token: body.take(16).into(),
        coordinates: body.varint(),
        sequence: body.varint(),
        follows: body.varint(),
        max_gap: None,
        removed: body.list(|body| (body.le(8), body.signed())),
        added: body.list(|body| (body.le(8), body.varint(), run(body))),
    });
    if let Some((0, max_gap)) = sent.removed.first().copied() {
        sent.max_gap = Some(max_gap);
        sent.removed.remove(0);
    }
    sent
}
