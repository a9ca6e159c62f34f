//! From a main file and its log to the pages of the newest commit.

use crate::bytes::{at, crc, is_zero};

pub const PAGE: usize = 4096;
pub const LOG_HEADER: usize = 64;
pub const FRAME: usize = 4120;

/// The contents of a database's files. A missing log is empty.
pub struct Files {
    pub main: Vec<u8>,
    pub log: Vec<u8>,
}

impl Files {
    fn is_sound(&self, number: usize, page: &[u8]) -> bool {
        at(page, 0, 4) == crc(&[&self.main[24..32], &(number as u32).to_le_bytes(), &page[4..]])
    }

    /// The read version, which in both formats is also the write version.
    pub fn version(&self) -> u64 {
        assert_eq!(self.main[16..20], self.main[20..24]);
        at(&self.main, 16, 4)
    }

    pub fn needs_log(&self) -> bool {
        let field = at(&self.main, 288, 4);
        assert!(field == 0 || (field == 1 && self.version() == 2));
        field == 1
    }

    /// The valid frames, and how many of them are committed.
    pub fn frames(&self) -> Result<(Vec<&[u8]>, usize), &'static str> {
        let log = &self.log[..];
        if log.len() < LOG_HEADER
            || &log[..8] != b"stsdblog"
            || at(log, 52, 4) != crc(&[&log[..52]])
        {
            if self.needs_log() {
                return Err("the log is needed");
            }
            return if log.len() < LOG_HEADER + FRAME { Ok((vec![], 0)) } else { Err("no header") };
        }
        assert!(log[8..16] == self.main[24..32] && is_zero(&log[32..52]));
        let (salt, mut before, mut valid) = (&log[16..24], &log[52..56], Vec::new());
        for (i, frame) in (0u32..).zip(log[LOG_HEADER..].chunks_exact(FRAME)) {
            let (number, page) = (at(frame, 8, 4) as usize, &frame[24..]);
            let linked = frame[12..16] == page[..4] && &frame[16..20] == before;
            let sealed = at(frame, 20, 4) == crc(&[salt, &i.to_le_bytes(), &frame[..20]]);
            if !(number != 0 && linked && sealed && self.is_sound(number, page)) {
                break;
            }
            before = &frame[20..24];
            valid.push(frame);
        }
        let committed = valid.iter().rposition(|frame| at(frame, 8, 4) == 1).map_or(0, |i| i + 1);
        let marked = at(log, 60, 4) == crc(&[salt, &log[56..60]]);
        let mark = if marked { at(log, 56, 4) as usize } else { 0 };
        if committed < mark { Err("fewer frames than the mark") } else { Ok((valid, committed)) }
    }

    /// Every page below the page count.
    pub fn pages(&self) -> Result<Vec<&[u8]>, &'static str> {
        let stored = |number: usize| self.main.get(number * PAGE..(number + 1) * PAGE);
        let header = stored(0).unwrap();
        assert_eq!(&header[..8], b"stsdb\0\r\n");
        assert_eq!([8, 12].map(|offset| at(header, offset, 4)), [crc(&[&header[12..]]), 4096]);
        assert!((1..=2).contains(&self.version()) && is_zero(&header[292..]));
        let catalog = &header[32..288];
        assert!(is_zero(&catalog[24..48]) && is_zero(&catalog[64..]), "page 0 counts no content");

        let (valid, committed) = self.frames()?;
        let frames = &valid[..committed];
        if committed > 0
            && let Some(state) = stored(1).filter(|page| self.is_sound(1, page))
        {
            let stamp = &state[24..32];
            let commits_it = |frame: &&[u8]| at(frame, 8, 4) == 1 && &frame[..8] == stamp;
            if &self.log[24..32] != stamp && !frames.iter().any(commits_it) {
                return Err("the log of another state");
            }
        }
        let page = |number: usize| {
            let frame = frames.iter().rfind(|frame| at(frame, 8, 4) == number as u64);
            let page = frame.map(|frame| &frame[24..]).or(stored(number));
            page.filter(|page| number == 0 || self.is_sound(number, page)).ok_or("a lost page")
        };
        (0..at(page(1)?, 16 + 24, 4) as usize).map(page).collect()
    }
}
