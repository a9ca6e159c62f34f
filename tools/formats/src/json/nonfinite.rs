//! Turns the `NaN` and `Infinity` that Python writes into JSON into `null`.

use std::io::{self, Read};

const WORDS: [&[u8]; 3] = [b"NaN", b"Infinity", b"-Infinity"];
const CHUNK_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    BetweenStrings,
    InString,
    AfterBackslash,
}

pub(super) struct Nulled<R> {
    text: R,
    place: Place,
    /// Bytes that are held back because they begin one of the words.
    word: Vec<u8>,
    input: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
}

impl<R: Read> Nulled<R> {
    pub(super) fn new(text: R) -> Self {
        Self {
            text,
            place: Place::BetweenStrings,
            word: Vec::new(),
            input: vec![0; CHUNK_BYTES],
            output: io::Cursor::default(),
        }
    }

    fn convert(&mut self, length: usize) {
        let output = self.output.get_mut();
        for &byte in &self.input[..length] {
            if self.place == Place::BetweenStrings
                && (!self.word.is_empty() || matches!(byte, b'N' | b'I' | b'-'))
            {
                self.word.push(byte);
                if WORDS.contains(&&self.word[..]) {
                    self.word.clear();
                    output.extend_from_slice(b"null");
                    continue;
                }
                if WORDS.iter().any(|word| word.starts_with(&self.word)) {
                    continue;
                }
                output.append(&mut self.word);
            } else {
                output.push(byte);
            }
            self.place = match (self.place, byte) {
                (Place::BetweenStrings, b'"') | (Place::AfterBackslash, _) => Place::InString,
                (Place::InString, b'"') => Place::BetweenStrings,
                (Place::InString, b'\\') => Place::AfterBackslash,
                (place, _) => place,
            };
        }
    }
}

impl<R: Read> Read for Nulled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.position() == self.output.get_ref().len() as u64 {
            self.output.get_mut().clear();
            self.output.set_position(0);
            let length = self.text.read(&mut self.input)?;
            if length == 0 {
                self.output.get_mut().append(&mut self.word);
                break;
            }
            self.convert(length);
        }
        self.output.read(buffer)
    }
}
