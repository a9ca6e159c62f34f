//! The envelope of a message, and the bodies of a publication and a request.

use crate::bytes::{Bytes, at, crc, whole};
use crate::tracks::{Fix, block};

pub struct Publication {
    pub client: String,
    pub token: Vec<u8>,
    pub coordinates: u64,
    pub sequence: u64,
    pub follows: u64,
    pub max_gap: Option<i64>,
    pub is_continued: bool,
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

/// The version, the kind and the body.
fn opened(message: &[u8]) -> &[u8] {
    let (sealed, seal) = message.split_at(message.len() - 4);
    assert_eq!(at(seal, 0, 4), crc(&[sealed]));
    sealed.strip_prefix(b"stsdbmsg").unwrap()
}

pub struct Request {
    pub distance: f64,
    pub lag: i64,
    /// Numbers and runs.
    pub questions: Vec<(Vec<u64>, Vec<Vec<Fix>>)>,
}

pub fn request(message: &[u8]) -> Request {
    whole(opened(message), |body| {
        let version = body.le(1);
        assert_eq!(body.le(1), 2);
        let _tokens = body.take(32);
        let _sequence_and_coordinates = [body.varint(), body.varint()];
        let distance = f64::from_bits(body.le(8));
        let _duration = [body.varint(), body.varint()];
        let _window = [body.signed(), body.signed()];
        let lag = if version == 2 { body.signed() } else { 0 };
        let questions = body.list(|body| (body.list(|body| body.le(8)), body.list(run)));
        Request { distance, lag, questions }
    })
}

pub fn publication(message: &[u8]) -> Publication {
    let mut sent = whole(opened(message).strip_prefix(&[1, 1]).unwrap(), |body| Publication {
        client: body.name(),
        token: body.take(16).into(),
        coordinates: body.varint(),
        sequence: body.varint(),
        follows: body.varint(),
        max_gap: None,
        is_continued: false,
        removed: body.list(|body| (body.le(8), body.signed())),
        added: body.list(|body| (body.le(8), body.varint(), run(body))),
    });
    if let Some((0, max_gap)) = sent.removed.first().copied() {
        sent.max_gap = Some(max_gap);
        sent.removed.remove(0);
        if sent.removed.first() == Some(&(0, 0)) {
            sent.is_continued = true;
            sent.removed.remove(0);
        }
    }
    sent
}
