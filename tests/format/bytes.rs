//! The conventions: numbers, bits, columns and CRCs.

/// The bytes that are still to be read.
pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, count: usize) -> &'a [u8] {
        self.0.split_off(..count).expect("the bytes end too soon")
    }

    pub fn le(&mut self, size: usize) -> u64 {
        self.take(size).iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn be(&mut self, size: usize) -> u64 {
        self.take(size).iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn varint(&mut self) -> u64 {
        let byte = self.le(1);
        if byte < 128 { byte } else { (byte - 128) | self.varint() << 7 }
    }

    pub fn signed(&mut self) -> i64 {
        let number = self.varint();
        (number >> 1) as i64 ^ -((number & 1) as i64)
    }

    pub fn sized(&mut self) -> &'a [u8] {
        let length = self.varint() as usize;
        self.take(length)
    }

    pub fn name(&mut self) -> String {
        text(self.sized())
    }

    pub fn list<T>(&mut self, mut member: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.varint()).map(|_| member(self)).collect()
    }

    pub fn bits(&mut self, count: usize, width: usize) -> Vec<u64> {
        let bytes = self.take((count * width).div_ceil(8));
        let bit = |k: usize| u64::from(bytes[k / 8] >> (k % 8) & 1);
        (0..count).map(|i| (0..width).map(|k| bit(i * width + k) << k).sum()).collect()
    }

    pub fn column(&mut self, count: usize, group: usize) -> Vec<i64> {
        let (factor, mut values) = (self.varint() as i64, Vec::new());
        assert!(count > 0 || factor == 0);
        while factor != 0 && values.len() < count {
            let (least, width) = (self.signed(), self.le(1) as usize);
            assert!(width <= 56);
            let above = self.bits(group.min(count - values.len()), width);
            values.extend(above.iter().map(|&above| (least + above as i64) * factor));
        }
        values.resize(count, 0);
        values
    }
}

/// The little-endian number of `size` bytes at an offset.
pub fn at(bytes: &[u8], offset: usize, size: usize) -> u64 {
    Bytes(&bytes[offset..]).le(size)
}

/// Decodes bytes, of which none may be left over.
pub fn whole<T>(bytes: &[u8], decode: impl FnOnce(&mut Bytes) -> T) -> T {
    let mut bytes = Bytes(bytes);
    let value = decode(&mut bytes);
    assert!(bytes.0.is_empty(), "{} bytes are left over", bytes.0.len());
    value
}

pub fn text(bytes: &[u8]) -> String {
    str::from_utf8(bytes).unwrap().into()
}

pub fn crc(parts: &[&[u8]]) -> u64 {
    crc32fast::hash(&parts.concat()).into()
}

pub fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
