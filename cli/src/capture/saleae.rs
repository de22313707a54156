//! Saleae Logic 2's `.sal`. The format is unpublished; this is version 2, as real files show it.
//!
//! Each channel is a file, in little-endian: `<SALEAE>`, the version, the type 100, a byte, the sample
//! rate as an f64, 18 bytes of date, and a count of chunks. A chunk has its first and its end sample,
//! its first level, and the length of its runs. The level flips after each run.

use std::io::{self, BufReader, Read, Seek};

use serde::Deserialize;

use super::archive::Archive;
use super::recorder::Recorder;
use super::{Levels, MAX_CHANNELS, Open, damaged};
use crate::error::{InputError, refuse};

/// The part of `meta.json` that names the channels.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Meta {
    data: Option<Box<Meta>>,
    rows_settings: Vec<Row>,
}

#[derive(Deserialize)]
struct Row {
    name: Option<String>,
    #[serde(default)]
    channel: serde_json::Value,
}

/// A reader of one channel's file.
struct Channel<R> {
    file: BufReader<R>,
    chunks_left: u64,
    bytes_left: u64,
    /// The bytes that have been read, and not yet reported as progress.
    bytes_read: usize,
    is_high: bool,
    /// The sample at which the present run ends.
    until: u64,
}

fn file_of(channel: usize) -> String {
    format!("digital-{channel}.bin")
}

fn channel_name(rows: &[Row], number: usize) -> String {
    let row = rows
        .iter()
        .find(|row| row.channel["deviceChannel"] == number && row.channel["type"] != "Analog");
    row.and_then(|row| row.name.clone()).unwrap_or(format!("Channel {number}"))
}

/// Feeds all channels to `recorder`. `advance` is told of each further count of bytes read.
pub fn read<R: Read + Seek>(
    archive: &mut Archive<R>,
    open: Open<'_, R>,
    recorder: &mut Recorder<'_>,
    advance: &mut dyn FnMut(usize),
) -> Result<(), InputError> {
    let meta: Meta = serde_json::from_str(&archive.description("meta.json")?).map_err(damaged)?;
    let rows = meta.data.map(|data| data.rows_settings).unwrap_or_default();
    let numbers: Vec<_> =
        (0..MAX_CHANNELS).filter(|&number| archive.has(&file_of(number))).collect();
    recorder.name_channels(numbers.iter().map(|&number| channel_name(&rows, number)).collect())?;

    // The channels are read side by side, so each needs the archive to itself.
    let mut archives =
        numbers.iter().map(|_| Archive::open(open)).collect::<Result<Vec<_>, _>>()?;
    let mut channels = Vec::new();
    let mut period = 0.0;
    for (archive, &number) in archives.iter_mut().zip(&numbers) {
        let (channel, rate) = Channel::open(archive.file(&file_of(number))?.0)?;
        channels.push(channel);
        period = 1.0 / rate;
    }
    recorder.sample_period = Some(period);

    let mut now = 0;
    'samples: loop {
        for channel in &mut channels {
            while channel.until <= now {
                if !channel.next_run().map_err(damaged)? {
                    break 'samples;
                }
            }
            if channel.bytes_read > 1 << 16 {
                advance(std::mem::take(&mut channel.bytes_read));
            }
        }
        let levels = channels
            .iter()
            .rev()
            .fold(0, |levels, channel| levels << 1 | Levels::from(channel.is_high));
        recorder.record(now as f64 * period, levels)?;
        now = channels.iter().map(|channel| channel.until).min().unwrap_or(u64::MAX);
    }
    recorder.extend_to(now as f64 * period);
    Ok(())
}

impl<R: Read> Channel<R> {
    /// Also returns its samples a second.
    fn open(file: R) -> Result<(Self, f64), InputError> {
        let mut channel = Self {
            file: BufReader::new(file),
            chunks_left: 0,
            bytes_left: 0,
            bytes_read: 0,
            is_high: false,
            until: 0,
        };
        let start: [u8; 17] = channel.take().map_err(damaged)?;
        if start[..16] != *b"<SALEAE>\x02\0\0\0\x64\0\0\0" {
            refuse!(
                "this .sal is of a version that epdctl doesn't read; in Logic 2, choose File, \
                 Export Data, and CSV"
            );
        }
        let rate = f64::from_le_bytes(channel.take().map_err(damaged)?);
        let _date: [u8; 18] = channel.take().map_err(damaged)?;
        channel.chunks_left = u64::from_le_bytes(channel.take().map_err(damaged)?);
        if !super::PLAUSIBLE_SAMPLE_RATES.contains(&rate) {
            return Err(damaged("it has no sample rate"));
        }
        Ok((channel, rate))
    }

    fn take<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.bytes_read += N;
        self.file.read_exact(&mut bytes).map(|()| bytes)
    }

    fn byte_of_run(&mut self) -> io::Result<u8> {
        self.bytes_left =
            self.bytes_left.checked_sub(1).ok_or(io::Error::other("a run is cut short"))?;
        Ok(self.take::<1>()?[0])
    }

    /// Moves on to the next run of one level. Returns false at the end of the channel.
    fn next_run(&mut self) -> io::Result<bool> {
        self.is_high = !self.is_high;
        while self.bytes_left == 0 {
            let Some(left) = self.chunks_left.checked_sub(1) else { return Ok(false) };
            self.chunks_left = left;
            self.until = u64::from_le_bytes(self.take()?);
            let _end_sample: [u8; 8] = self.take()?;
            self.is_high = u16::from_le_bytes(self.take()?) != 0;
            self.bytes_left = u64::from_le_bytes(self.take()?);
        }
        // A run is its length less one (L), highest bits first. M is set if another byte follows.
        //   first byte: -MLLLLLL    other bytes: MLLLLLLL
        let first = self.byte_of_run()?;
        let mut length = u64::from(first & 0x3f);
        let mut has_more = first & 0x40 != 0;
        while has_more {
            let byte = self.byte_of_run()?;
            length = length << 7 | u64::from(byte & 0x7f);
            has_more = byte & 0x80 != 0;
        }
        self.until = self.until.saturating_add(length).saturating_add(1);
        Ok(true)
    }
}
