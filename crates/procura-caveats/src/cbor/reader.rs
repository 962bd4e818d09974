use ciborium_ll::{Decoder, Header, simple};

use super::DecodeError::{self, Malformed, TooLarge};
use super::Wire;

/// The deepest that any structure nests.
pub(crate) const MAX_DEPTH: usize = 64;
/// The most items that one reader hands out, which bounds what decoding can allocate.
const MAX_ITEMS: usize = 1 << 21;

/// Reads deterministic CBOR without copying, and refuses everything else.
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    depth: usize,
    items: usize,
}

impl<'a> Reader<'a> {
    /// A reader at the start of `bytes`.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, depth: 0, items: 0 }
    }

    /// Checks that nothing is left.
    pub fn finish(self) -> Result<(), DecodeError> {
        self.rest.is_empty().then_some(()).ok_or(Malformed("bytes follow the end"))
    }

    /// Reads an unsigned integer.
    pub fn uint(&mut self) -> Result<u64, DecodeError> {
        match self.head()? {
            Header::Positive(value) => Ok(value),
            _ => Err(Malformed("expected an unsigned integer")),
        }
    }

    /// Reads a byte string.
    pub fn bytes(&mut self) -> Result<&'a [u8], DecodeError> {
        match self.head()? {
            Header::Bytes(Some(len)) => self.take(len),
            _ => Err(Malformed("expected a byte string")),
        }
    }

    /// Reads a text string.
    pub fn text(&mut self) -> Result<&'a str, DecodeError> {
        match self.head()? {
            Header::Text(Some(len)) => self.take_text(len),
            _ => Err(Malformed("expected a text string")),
        }
    }

    /// Reads a `null`, if one is next.
    pub fn null(&mut self) -> bool {
        self.skip(&[0xe0 | simple::NULL])
    }

    /// Steps over exactly these bytes, if they are next.
    pub fn skip(&mut self, expected: &[u8]) -> bool {
        self.rest.strip_prefix(expected).map(|rest| self.rest = rest).is_some()
    }

    /// Reads the length of an array, which is at most the number of bytes left.
    pub fn array(&mut self) -> Result<usize, DecodeError> {
        match self.head()? {
            Header::Array(Some(len)) if len <= self.rest.len() => Ok(len),
            _ => Err(Malformed("expected an array")),
        }
    }

    /// Reads the start of an array that must have `len` items.
    pub fn tuple(&mut self, len: usize) -> Result<(), DecodeError> {
        (self.array()? == len).then_some(()).ok_or(Malformed("an array has the wrong length"))
    }

    /// Reads the length of a map, which is at most the number of bytes left.
    pub fn map(&mut self) -> Result<usize, DecodeError> {
        match self.head()? {
            Header::Map(Some(len)) if len <= self.rest.len() => Ok(len),
            _ => Err(Malformed("expected a map")),
        }
    }

    /// Starts on a map with integer keys. `what` names it in errors.
    pub fn fields(&mut self, what: &'static str) -> Result<MapReader<'_, 'a>, DecodeError> {
        let left = self.map()?;
        self.descend()?;
        let mut map = MapReader { reader: self, what, left, next: None };
        map.advance().map(|()| map)
    }

    pub(crate) fn descend(&mut self) -> Result<(), DecodeError> {
        self.depth += 1;
        (self.depth <= MAX_DEPTH).then_some(()).ok_or(TooLarge("64 levels of nesting"))
    }

    pub(crate) fn ascend(&mut self) {
        self.depth -= 1;
    }

    /// What `read` gives, and the bytes that it took.
    pub(crate) fn spanning<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<(T, &'a [u8]), DecodeError> {
        let before = self.rest;
        let value = read(self)?;
        Ok((value, before.split_at(before.len() - self.rest.len()).0))
    }

    /// Reads a head, which must be as short as its value allows.
    #[inline]
    pub(crate) fn head(&mut self) -> Result<Header, DecodeError> {
        self.items += 1;
        if self.items > MAX_ITEMS {
            return Err(TooLarge("2,097,152 items"));
        }
        // Nearly every head is a major type with an argument below 256 (RFC 8949 §3).
        let (major, argument, rest) = match self.rest {
            [first, rest @ ..] if first & 0x1f < 24 => (first >> 5, first & 0x1f, rest),
            [first, next @ 24..=255, rest @ ..] if first & 0x1f == 24 => (first >> 5, *next, rest),
            _ => return self.any_head(),
        };
        let header = match major {
            0 => Header::Positive(argument.into()),
            2 => Header::Bytes(Some(argument.into())),
            3 => Header::Text(Some(argument.into())),
            4 => Header::Array(Some(argument.into())),
            5 => Header::Map(Some(argument.into())),
            _ => return self.any_head(),
        };
        self.rest = rest;
        Ok(header)
    }

    fn any_head(&mut self) -> Result<Header, DecodeError> {
        let before = self.rest.len();
        let header = Decoder::from(&mut self.rest).pull();
        let header = header.map_err(|_| Malformed("the data is cut short, or is not CBOR"))?;
        let argument = match header {
            Header::Positive(value) | Header::Negative(value) | Header::Tag(value) => value,
            Header::Bytes(Some(len))
            | Header::Text(Some(len))
            | Header::Array(Some(len))
            | Header::Map(Some(len)) => len as u64,
            Header::Simple(value @ simple::FALSE..=simple::NULL) => value.into(),
            _ => return Err(Malformed("floats, indefinite lengths and odd values are not used")),
        };
        let shortest = match argument {
            0..24 => 1,
            24..0x100 => 2,
            0x100..0x1_0000 => 3,
            0x1_0000..0x1_0000_0000 => 5,
            _ => 9,
        };
        if before - self.rest.len() != shortest {
            return Err(Malformed("an integer or a length is not in its shortest form"));
        }
        Ok(header)
    }

    pub(crate) fn take(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        self.rest.split_off(..len).ok_or(Malformed("the data is cut short"))
    }

    pub(crate) fn take_text(&mut self, len: usize) -> Result<&'a str, DecodeError> {
        str::from_utf8(self.take(len)?).map_err(|_| Malformed("text is not UTF-8"))
    }
}

/// Reads the fields of a map, which must be asked for in ascending order of their keys.
#[derive(Debug)]
pub struct MapReader<'r, 'a> {
    reader: &'r mut Reader<'a>,
    what: &'static str,
    left: usize,
    next: Option<u64>,
}

impl MapReader<'_, '_> {
    /// Reads the field under `key`, or supplies the absent value.
    #[inline]
    pub fn field<T: Wire>(&mut self, key: u64) -> Result<T, DecodeError> {
        match self.next == Some(key) {
            true => self.present(),
            false => T::absent().ok_or(Malformed("a required field is missing")),
        }
    }

    /// Kept out of line, so that the many fields which are absent cost next to nothing.
    #[inline(never)]
    fn present<T: Wire>(&mut self) -> Result<T, DecodeError> {
        let value = T::decode(self.reader)?;
        if value.is_absent() {
            return Err(Malformed("a field has its default value, and must then be left out"));
        }
        self.advance().map(|()| value)
    }

    /// Checks that no field is left over.
    pub fn finish(self) -> Result<(), DecodeError> {
        self.reader.ascend();
        self.next.map_or(Ok(()), |key| Err(DecodeError::UnknownField { within: self.what, key }))
    }

    fn advance(&mut self) -> Result<(), DecodeError> {
        let previous = self.next.take();
        if self.left > 0 {
            self.left -= 1;
            self.next = Some(self.reader.uint()?);
            if self.next <= previous {
                return Err(Malformed("a map's keys are repeated or out of order"));
            }
        }
        Ok(())
    }
}
