//! Receipts in a file, one on each line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::iter::Peekable;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::cert::{self, text::TextForm};
use crate::gate::{Exported, Mark, Receipt};
use crate::{Error, file, file::input};

/// The longest receipt, as text in UTF-16.
const MAX_LINE: usize = Receipt::LIMIT.bytes * 3;

/// Writes receipts to a file, or to standard output for `-`. Nothing appears there before
/// [`ReceiptExport::finish`], so an audit that fails leaves an earlier export as it was.
#[derive(Debug)]
pub struct ReceiptExport {
    path: PathBuf,
    marks: Vec<Mark>,
    spool: io::Result<BufWriter<File>>,
}

impl ReceiptExport {
    /// Starts an export.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        // The temporary folder may be in memory, and an export can be large.
        let spool = tempfile::tempfile_in(file::folder_of(path)).or_else(|_| tempfile::tempfile());
        let spool = Ok(BufWriter::new(spool.map_err(Error::io("write", path))?));
        Ok(Self { path: path.into(), marks: Vec::new(), spool })
    }

    /// Adds a receipt. If that fails, [`ReceiptExport::finish`] says so.
    pub fn add(&mut self, receipt: &Receipt) {
        if let Ok(Err(error)) = self.spool.as_mut().map(|spool| writeln!(spool, "{receipt}")) {
            self.spool = Err(error);
        }
    }

    /// Has the export begin with the `marks` that its receipts come after.
    #[must_use]
    pub fn after(self, marks: &[Mark]) -> Self {
        Self { marks: marks.into(), ..self }
    }

    /// Puts the file in place. It replaces none that holds a receipt from before its marks.
    pub fn finish(self) -> Result<(), Error> {
        if self.would_replace_pruned() {
            return Err(Error::unusable(format!(
                "{} holds receipts that were pruned, and may be their only copy; name another file",
                self.path.display()
            )));
        }
        let (path, mut all) = self.contents()?;
        match path == *"-" {
            true => {
                io::copy(&mut all, &mut io::stdout()).map(drop).map_err(Error::io("write", &path))
            }
            false => file::write_from(&path, all),
        }
    }

    /// Puts the file in place and on disk, unless anything has its name.
    pub fn finish_new(self) -> Result<(), Error> {
        let (path, all) = self.contents()?;
        file::create(&path, all, 0o666).map_err(Error::io("write", &path))
    }

    /// Makes sure that an export which was written earlier is on disk, with its name.
    #[doc(hidden)]
    pub fn sync(path: &Path) -> Result<(), Error> {
        let sync = |path| File::open(path)?.sync_all();
        [path, file::folder_of(path)]
            .into_iter()
            .try_for_each(sync)
            .map_err(Error::io("write", path))
    }

    fn would_replace_pruned(&self) -> bool {
        let is_there = !self.marks.is_empty() && self.path != *"-" && self.path.is_file();
        let Some(Ok(entries)) = is_there.then(|| read_export(&self.path)) else { return false };
        entries.map_while(Result::ok).flatten().any(|entry| match entry {
            Exported::Receipt(receipt) => self.marks.iter().any(|mark| mark.covers(receipt.head())),
            _ => false,
        })
    }

    fn contents(self) -> Result<(PathBuf, impl Read), Error> {
        let spool = self.spool.and_then(|spool| Ok(spool.into_inner()?));
        let spool = spool.and_then(|mut file| file.rewind().map(|()| file));
        let spool = spool.map_err(Error::io("write", &self.path))?;
        let marks: String = self.marks.iter().map(|mark| format!("{mark}\n")).collect();
        Ok((self.path, io::Cursor::new(marks).chain(spool)))
    }
}

/// The entries of an export, one at a time, from a file or from standard input for `-`. Each starts
/// a line, and may be wrapped. The inner error is an entry that is no receipt.
pub fn read_receipts(
    path: impl AsRef<Path>,
) -> Result<impl Iterator<Item = Result<Result<Receipt, cert::Error>, Error>>, Error> {
    read(path, |receipt| receipt)
}

/// Like [`read_receipts`], for an export that may hold the marks of a prune too.
pub fn read_export(
    path: impl AsRef<Path>,
) -> Result<impl Iterator<Item = Result<Result<Exported, cert::Error>, Error>>, Error> {
    read(path, |receipt| Exported::Receipt(receipt.into()))
}

/// Whether the file starts with two entries. One receipt alone may be any command's result.
pub(super) fn is_export(path: &Path) -> bool {
    let entries = (path != "-" && path.is_file()).then(|| read_export(path));
    let Some(Ok(entries)) = entries else { return false };
    entries.take(2).take_while(|entry| matches!(entry, Ok(Ok(_)))).count() == 2
}

fn read<T: FromStr<Err = cert::Error>>(
    path: impl AsRef<Path>,
    from_receipt: fn(Receipt) -> T,
) -> Result<impl Iterator<Item = Result<Result<T, cert::Error>, Error>>, Error> {
    if file::is_database(path.as_ref()) {
        return Err(Error::unusable("this is a ledger, not an export; name it with --ledger"));
    }
    let (path, file) = input::open(path.as_ref())?;
    let (path, mut file) = (path.to_owned(), BufReader::new(file));
    let mut raw = Vec::new();
    // One receipt as CBOR starts as an array of four does.
    if file.fill_buf().map_err(Error::io("read", &path))?.starts_with(&[0x84]) {
        file.by_ref()
            .take(MAX_LINE as u64)
            .read_to_end(&mut raw)
            .map_err(Error::io("read", &path))?;
    }
    let raw = (!raw.is_empty()).then(|| Ok(Receipt::from_bytes(&raw).map(from_receipt)));
    let wide = skip_mark(&mut file).map_err(Error::io("read", &path))?;
    let mut lines = ascii_lines(BufReader::new(LineFeeds(file)), wide).peekable();
    let entries = std::iter::from_fn(move || Some(lines.next()?.map(|it| entry(it, &mut lines))));
    let entries = raw.into_iter().chain(entries);
    Ok(entries.map(move |entry| entry.map_err(Error::io("read", &path))))
}

/// The object that is on this line, or that goes on over the next ones.
fn entry<T: FromStr<Err = cert::Error>>(
    mut text: String,
    lines: &mut Peekable<impl Iterator<Item = io::Result<String>>>,
) -> Result<T, cert::Error> {
    text.parse().or_else(|_| {
        let goes_on = |line: &io::Result<String>| matches!(line, Ok(it) if !it.contains('.'));
        while text.len() < MAX_LINE
            && let Some(Ok(line)) = lines.next_if(goes_on)
        {
            text.push_str(&line);
        }
        text.parse()
    })
}

/// The lines that are not blank, without padding. An export is too large for an `Input`; but the
/// text form is ASCII, so its UTF-16 is read by dropping the zeros.
fn ascii_lines(mut file: impl BufRead, wide: bool) -> impl Iterator<Item = io::Result<String>> {
    let mut next = move || -> io::Result<Option<String>> {
        let mut line = Vec::new();
        let read = file.by_ref().take(MAX_LINE as u64).read_until(b'\n', &mut line)?;
        line.retain(|byte| !wide || *byte != 0);
        let line = String::from_utf8_lossy(&line);
        let line = line.trim_start_matches('\u{feff}').trim().trim_end_matches('=');
        Ok((read > 0).then(|| line.into()))
    };
    std::iter::from_fn(move || next().transpose()).filter(|line| !matches!(line.as_deref(), Ok("")))
}

/// Turns each carriage return into a line feed, so that a line may end in either or both.
struct LineFeeds<R>(R);

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        buffer.iter_mut().take(length).filter(|byte| **byte == b'\r').for_each(|it| *it = b'\n');
        Ok(length)
    }
}

/// Skips the mark of UTF-16, and says whether that is what follows.
fn skip_mark(file: &mut impl BufRead) -> io::Result<bool> {
    let (mark, wide) = match file.fill_buf()? {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => (2, true),
        start => (0, matches!(start, [1..0x80, 0, ..] | [0, 1..0x80, ..])),
    };
    file.consume(mark);
    Ok(wide)
}
