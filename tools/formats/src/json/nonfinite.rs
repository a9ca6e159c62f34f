//! Turns the `NaN` and `Infinity` that Python writes into JSON into `null`.

use std::io::{self, Read};

const WORDS: [&[u8]; 3] = [b"NaN", b"Infinity", b"-Infinity"];
const LONGEST_WORD: usize = WORDS[2].len();
const CHUNK_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    BetweenStrings,
    InString,
    AfterBackslash,
}

pub(crate) struct Nulled<R> {
    text: R,
    place: Place,
    /// Bytes that are held back because they begin one of the words.
    word: Vec<u8>,
    input: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
}

impl<R: Read> Nulled<R> {
    pub(crate) fn new(text: R) -> Self {
        Self {
            text,
            place: Place::BetweenStrings,
            word: Vec::new(),
            input: vec![0; CHUNK_BYTES],
            output: io::Cursor::default(),
        }
    }

    /// Copies the start of the input at once if it has no word and no escape, as nearly all has,
    /// and gives its length. It stops short of the end, where a word may be cut.
    fn copy_plain(&mut self, length: usize) -> usize {
        let input = &self.input[..length];
        let has = |part: &[u8]| memchr::memmem::find(input, part).is_some();
        let is_midway = !self.word.is_empty() || self.place == Place::AfterBackslash;
        if is_midway || has(b"\\") || WORDS.into_iter().any(has) {
            return 0;
        }
        let plain = &input[..length.saturating_sub(LONGEST_WORD)];
        if memchr::memchr_iter(b'"', plain).count() % 2 == 1 {
            let was_in_string = self.place == Place::InString;
            self.place = if was_in_string { Place::BetweenStrings } else { Place::InString };
        }
        self.output.get_mut().extend_from_slice(plain);
        plain.len()
    }

    fn convert(&mut self, length: usize) {
        let start = self.copy_plain(length);
        let output = self.output.get_mut();
        for &byte in &self.input[start..length] {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_result_is_the_same_wherever_the_input_is_cut() {
        let text =
            r#"{"a long name":-1,"one more name":-Infinity,"NaN":"a text, \\\"NaN","b":NaN}"#;
        let wanted = r#"{"a long name":-1,"one more name":null,"NaN":"a text, \\\"NaN","b":null}"#;
        for cut in 0..text.len() {
            let (start, end) = text.as_bytes().split_at(cut);
            assert_eq!(io::read_to_string(Nulled::new(start.chain(end))).unwrap(), wanted);
        }
    }
}
