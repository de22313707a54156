//! Analysers' own files, which are ZIP archives. sigrok's `.sr` holds whole samples, one after
//! another. DSView's `.dsl` holds each channel as bits of its own, in blocks.

use std::collections::BTreeMap;
use std::io::{Read, Seek};

use super::archive::Archive;
use super::recorder::Recorder;
use super::{
    Levels, MAX_CHANNELS, Open, Progress, RAW_EXPORT, check_size, damaged, saleae, sample_period,
};
use crate::error::{InputError, refuse};

/// One block of every channel of a `.dsl`. DSView's blocks are 2 MiB each.
const MAX_BLOCKS_BYTES: u64 = 64 << 20;

/// Tells whose archive this is from the files in it, and feeds its samples to `recorder`.
pub fn read<R: Read + Seek>(
    open: Open<'_, R>,
    recorder: &mut Recorder<'_>,
    progress: Progress<'_>,
) -> Result<(), InputError> {
    let mut archive = Archive::open(open)?;
    let size = archive.unpacked_size()?;
    let mut done = 0;
    check_size(size)?;
    let mut advance = |bytes: usize| {
        done += bytes as u64;
        progress(done, size);
    };
    if archive.has("metadata") {
        sigrok(&mut archive, recorder, &mut advance)
    } else if archive.has("header") {
        dsview(&mut archive, recorder, &mut advance)
    } else if archive.has("meta.json") {
        saleae::read(&mut archive, open, recorder, &mut advance)
    } else {
        refuse!("this archive is no capture that epdctl reads; unpack it, or {RAW_EXPORT}")
    }
}

/// The keys of an INI file, whatever their sections.
struct IniKeys(BTreeMap<String, String>);

impl IniKeys {
    fn parse(text: &str) -> Self {
        let pairs = text.lines().filter_map(|line| line.split_once('='));
        Self(pairs.map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned())).collect())
    }

    fn number(&self, key: &str) -> Result<u64, InputError> {
        self.0
            .get(key)
            .and_then(|value| value.parse().ok())
            .ok_or_else(|| damaged(format!("it has no `{key}`")))
    }

    /// Tells `recorder` of the channels and the rate. Returns the channels' numbers, and the
    /// seconds between samples.
    fn describe_to(&self, recorder: &mut Recorder<'_>) -> Result<(Vec<usize>, f64), InputError> {
        let mut numbers = Vec::new();
        let mut names = Vec::new();
        for number in 0..=MAX_CHANNELS {
            if let Some(name) = self.0.get(&format!("probe{number}")) {
                numbers.push(number);
                names.push(name.clone());
            }
        }
        recorder.name_channels(names)?;
        recorder.sample_period = self.0.get("samplerate").and_then(|rate| sample_period(rate));
        recorder.is_timed = recorder.sample_period.is_some();
        Ok((numbers, recorder.sample_period.unwrap_or(1e-6)))
    }
}

/// Reads a `.sr`.
fn sigrok<R: Read + Seek>(
    archive: &mut Archive<R>,
    recorder: &mut Recorder<'_>,
    advance: &mut dyn FnMut(usize),
) -> Result<(), InputError> {
    let settings = IniKeys::parse(&archive.description("metadata")?);
    let (probes, period) = settings.describe_to(recorder)?;
    let unit = settings.number("unitsize")? as usize;
    if !(1..=8).contains(&unit) || probes.iter().any(|probe| !(1..=8 * unit).contains(probe)) {
        return Err(damaged("its channels don't fit its samples"));
    }
    let stem = settings.0.get("capturefile").map_or("logic-1", String::as_str);
    let mut parts: Vec<_> =
        (1..).map(|part| format!("{stem}-{part}")).take_while(|name| archive.has(name)).collect();
    if parts.is_empty() {
        parts.push(stem.to_owned());
    }

    let mut samples = 0_u64;
    let mut buffer = Vec::new();
    for name in parts {
        let (mut file, _) = archive.file(&name)?;
        // A part may end within a sample, whose start then waits in the buffer.
        while let len @ 1.. =
            file.by_ref().take(1 << 18).read_to_end(&mut buffer).map_err(damaged)?
        {
            let whole = &buffer[..buffer.len() / unit * unit];
            let mut at = 0;
            while at < whole.len() {
                let sample = samples + (at / unit) as u64;
                recorder.record(sample as f64 * period, sigrok_levels(&whole[at..], &probes))?;
                // Compare the data with itself a sample later, to skip samples that don't change.
                let repeats = same_bytes(&whole[at..], &whole[at + unit..]) / unit;
                at += (1 + repeats) * unit;
            }
            samples += (whole.len() / unit) as u64;
            buffer.drain(..whole.len());
            advance(len);
        }
    }
    recorder.extend_to(samples as f64 * period);
    Ok(())
}

/// The levels of `probes` in a sample. sigrok numbers its probes from 1, for the lowest bit.
#[inline]
fn sigrok_levels(sample: &[u8], probes: &[usize]) -> Levels {
    let mut levels = 0;
    for probe in probes.iter().rev() {
        let bit = probe - 1;
        levels = levels << 1 | Levels::from(sample[bit / 8] >> (bit % 8) & 1);
    }
    levels
}

/// How many bytes at the start of `a` and `b` are equal.
fn same_bytes(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0);
    let start = 16 * words.take_while(|(a, b)| a == b).count();
    start + a[start..].iter().zip(&b[start..]).take_while(|(a, b)| a == b).count()
}

/// Reads a `.dsl`.
fn dsview<R: Read + Seek>(
    archive: &mut Archive<R>,
    recorder: &mut Recorder<'_>,
    advance: &mut dyn FnMut(usize),
) -> Result<(), InputError> {
    let mut settings = IniKeys::parse(&archive.description("header")?);
    settings.0.retain(|key, _| {
        key.strip_prefix("probe").is_none_or(|number| archive.has(&format!("L-{number}/0")))
    });
    let (probes, period) = settings.describe_to(recorder)?;
    let total = settings.number("total samples")?;
    let mut done: u64 = 0;
    let mut levels: Levels = 0;
    for block in 0..settings.number("total blocks")? {
        let mut streams = Vec::new();
        for probe in &probes {
            let limit = MAX_BLOCKS_BYTES / probes.len() as u64;
            streams.push(archive.bytes(&format!("L-{probe}/{block}"), limit)?);
        }
        let len = streams.iter().map(Vec::len).min().unwrap_or(0);
        for stream in streams.iter_mut() {
            stream.resize(len.next_multiple_of(8), 0);
        }
        let samples = (8 * len as u64).min(total - done);
        // Each word holds 64 samples of one channel, the earliest in its lowest bit.
        for word in 0..samples.div_ceil(64) {
            // A bit for each sample at which some channel changes. The very first counts as a change.
            let mut changes = u64::from(done + word == 0);
            for (channel, stream) in streams.iter().enumerate() {
                let level_before = levels >> channel & 1;
                let samples_before = word_of(stream, word) << 1 | level_before;
                changes |= word_of(stream, word) ^ samples_before;
            }
            let samples_in_word = (samples - 64 * word).min(64);
            changes &= u64::MAX >> (64 - samples_in_word);
            while changes != 0 {
                let bit = changes.trailing_zeros();
                changes &= !(1 << bit);
                levels = 0;
                for (channel, stream) in streams.iter().enumerate() {
                    levels |= (word_of(stream, word) >> bit & 1) << channel;
                }
                let sample = done + 64 * word + u64::from(bit);
                recorder.record(sample as f64 * period, levels)?;
            }
        }
        done += samples;
        advance(len * streams.len());
    }
    recorder.extend_to(done as f64 * period);
    Ok(())
}

/// The 64 samples at place `word` in one channel's block.
#[inline]
fn word_of(stream: &[u8], word: u64) -> u64 {
    u64::from_le_bytes(stream.as_chunks().0[word as usize])
}
