//! Errors that carry their message inline, so that reporting one never allocates.

use std::fmt::{self, Write};

/// Room for a message and the NUL that ends it.
pub const MESSAGE_BYTES: usize = 200;

/// What a call that can fail returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed: one kind for each `SPS_ERR_` status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An impossible size, shape or setting.
    Argument,
    /// A NaN, an infinity or a negative weight.
    Value,
    /// An index, offset or mass out of range.
    Index,
    /// Nothing to draw from.
    Empty,
    /// An output is too short.
    Capacity,
    /// A total or an output value does not fit its type.
    Overflow,
    /// Memory ran out.
    Memory,
    /// Bytes that are not a saved handle of this kind, are damaged, or come from a newer release.
    Format,
    /// A bug in the library, or an operating system that gave no entropy.
    Internal,
}

/// A failed call, which changed no handle, generator or input. It displays the cause and the place,
/// as in "weights\[17\] is NaN".
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: Message,
}

#[derive(Clone)]
struct Message {
    len: u8,
    text: [u8; MESSAGE_BYTES],
}

/// `Err` of a kind, with a formatted message. The closure takes copies, so that the caller's hot path
/// need not keep in memory what the message names.
macro_rules! fail {
    ($kind:ident, $($message:tt)+) => {
        Err($crate::error::out_of_line(move || {
            $crate::error::Error::new($crate::error::ErrorKind::$kind, format_args!($($message)+))
        }))
    };
}
pub(crate) use fail;

#[cold]
#[inline(never)]
pub fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}

impl Error {
    #[cold]
    #[inline(never)]
    pub(crate) fn new(kind: ErrorKind, words: fmt::Arguments) -> Self {
        let mut message = Message { len: 0, text: [0; MESSAGE_BYTES] };
        // Writing only ever truncates.
        let _ = message.write_fmt(words);
        Self { kind, message }
    }

    /// Why the call failed.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message, padded with at least one NUL.
    pub(crate) fn c_text(&self) -> [u8; MESSAGE_BYTES] {
        self.message.text
    }
}

impl std::error::Error for Error {}

impl Write for Message {
    fn write_str(&mut self, part: &str) -> fmt::Result {
        let room = &mut self.text[usize::from(self.len)..MESSAGE_BYTES - 1];
        let len = part.len().min(room.len());
        room[..len].copy_from_slice(&part.as_bytes()[..len]);
        self.len += len as u8;
        Ok(())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut chunks = self.message.text[..usize::from(self.message.len)].utf8_chunks();
        f.write_str(chunks.next().map_or("", |chunk| chunk.valid()))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind)
    }
}

/// The first `needed` slots of an output.
#[cfg_attr(optimised, inline(always))]
pub fn first_slots<'a, T>(out: &'a mut [T], needed: usize, name: &str) -> Result<&'a mut [T]> {
    require_slots(out.len(), needed, name).map(|()| &mut out[..needed])
}

#[cfg_attr(optimised, inline(always))]
pub fn require_slots(len: usize, needed: usize, name: &str) -> Result<()> {
    if len < needed {
        fail!(Capacity, "{name} has {len} slots, but needs {needed}")
    } else {
        Ok(())
    }
}
