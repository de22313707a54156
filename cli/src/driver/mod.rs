//! A panel as a small driver, in C, Rust or MicroPython.
//!
//! Its steps are the scripts that `show --no-checks` plays, so no sequence has a second copy. What is
//! the same for every panel is in `templates`, and each language's file turns the steps into code.

mod c;
mod python;
mod routine;
mod rust;
mod text;

use std::path::{Path, PathBuf};
use std::time::Duration;

use epdctl_protocol::{Level, RESET_HIGH_MS, RESET_LOW_MS};

use crate::chip::{self, Chip};
use crate::controller::{self, Job};
use crate::controller::{Show, vcom_warning};
use crate::device::{GRACE_MS, SHORT_BUSY_LIMIT, UNPUBLISHED_HZ};
use crate::error::{InputError, Remedy, refuse};
use crate::files::{self, source_code::Language};
use crate::frame::Ink;
use crate::panel::{Panel, Refresh};
use crate::picture::export::Packing;
use crate::units::megahertz;
use crate::waveform::Waveform;
use routine::{Action, Limit, Line, Routine, Tables};
use text::{Comment, Template};

/// The longest SPI write that every common platform takes. An nRF52832's DMA counts to 255, Linux's
/// spidev takes 4096 bytes by default, and many HALs have a 16-bit length.
const MAX_WRITE_BYTES: usize = 255;

/// What a driver is made of, besides its panel.
pub struct Request<'a> {
    /// The options. The waveform is used only for the kind of refresh that is named here; the other
    /// options apply to every kind.
    pub how: &'a Show,
    /// The panel's file and the waveform's, as the user knows them.
    pub origin: String,
    pub reset_ms: Option<u16>,
    pub busy_timeout: Option<Duration>,
}

/// Everything that goes into a generated driver, in no particular language.
pub struct Driver<'a> {
    panel: &'a Panel,
    /// Those of the panel's chips that take every waveform in it.
    chips: Vec<&'static Chip>,
    origin: String,
    /// The layout of the caller's framebuffer, and then that for four greys, if the driver has them.
    frames: Vec<Packing<'a>>,
    routines: Vec<Routine>,
    /// The steps that power the panel down after an error, as one paragraph of code.
    give_up: [Vec<Line>; 1],
    tables: Tables,
    reset_ms: u16,
    refresh_limit: Duration,
    short_limit: Duration,
    pub warnings: Vec<String>,
}

/// One of a driver's public constants.
struct Size {
    /// The paragraphs of its comment.
    about: Vec<String>,
    name: &'static str,
    value: usize,
}

impl<'a> Driver<'a> {
    pub fn new(panel: &'a Panel, request: Request<'_>) -> Result<Self, InputError> {
        if let Some(twin) = &panel.twin {
            refuse!(
                remedy = Remedy::ProbeForChip,
                "this name stands for two panels with different chips; give {} or {}",
                panel.name,
                twin.name
            );
        }
        let mut tables = Tables::default();
        let forced = controller::of(panel.chip(), Some(panel)).force_sleep();
        let mut driver = Self {
            panel,
            chips: panel.chips.clone(),
            origin: request.origin,
            frames: vec![Show::default().packing(panel)?],
            routines: Vec::new(),
            give_up: [routine::lines_of(&forced, panel.chip(), Limit::Ignored, &mut tables)?],
            tables,
            reset_ms: request.reset_ms.or(panel.reset_ms).unwrap_or(RESET_LOW_MS),
            refresh_limit: Duration::ZERO,
            short_limit: request.busy_timeout.unwrap_or(SHORT_BUSY_LIMIT),
            warnings: Vec::new(),
        };
        for refresh in [Refresh::Full, Refresh::Fast, Refresh::Partial, Refresh::Grey4] {
            let mut how = Show { refresh, ..request.how.clone() };
            if refresh != request.how.refresh {
                how.waveform = None;
            }
            let works_without_waveform =
                matches!(panel.modes.get(&refresh), Some(mode) if !mode.needs_waveform(refresh));
            if works_without_waveform || how.waveform.is_some() {
                driver.add(how)?;
            }
        }
        driver.refresh_limit = request.busy_timeout.unwrap_or(driver.refresh_limit);
        Ok(driver)
    }

    /// Adds the routine for one kind of refresh.
    fn add(&mut self, mut how: Show) -> Result<(), InputError> {
        // These stand in for the caller's frames, so that each plane can be told by its bytes.
        let inks = self.panel.inks(how.refresh);
        let frame = self.panel.frame(|x, y| inks[(x + y) % inks.len()]);
        how.previous = Some(self.panel.frame(|_, _| Ink::Black));
        let job = Job { is_unchecked: true, ..how.job(self.panel, &frame, how.refresh)? };
        if how.refresh == Refresh::Grey4 {
            self.frames.push(how.packing(self.panel)?);
        }
        let packing = self.frames.last().expect("there is always one");
        let routine = Routine::of(&job, how.waveform.is_some(), packing, &mut self.tables)?;
        self.refresh_limit = self.refresh_limit.max(job.refresh_limit(None));
        let mut warnings = how.judge(&job)?;
        warnings.extend(routine.warnings.clone());
        if let Some(waveform) = &job.waveform {
            self.chips.retain(|chip| chip.layouts.contains(&waveform.layout));
            warnings.extend(self.other_chip_warning(waveform));
            if let Some(vcom) = how.vcom_of_waveform(&job)? {
                let stored = "the one that is trimmed for each unit";
                warnings.push(vcom_warning(self.panel.chip(), waveform, vcom, stored));
            }
        }
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        self.routines.push(routine);
        Ok(())
    }

    /// A driver can't ask the chip which it is. So this warns if the panel is also sold with a chip
    /// that doesn't take `waveform`.
    fn other_chip_warning(&self, waveform: &Waveform) -> Option<String> {
        let (fitting, others): (Vec<_>, Vec<_>) =
            self.panel.chips.iter().partition(|chip| chip.layouts.contains(&waveform.layout));
        if others.is_empty() {
            return None;
        }
        Some(format!(
            "the waveform is for the {}, and {} is also sold with the {}, on which this driver \
             won't draw; probe your panel to see which it has",
            chip::names(&fitting),
            self.panel.name,
            chip::names(&others)
        ))
    }

    /// The kinds of refresh that it has a routine for.
    pub fn refreshes(&self) -> Vec<Refresh> {
        self.routines.iter().map(|routine| routine.refresh).collect()
    }

    /// Each file to write for `path`, with its text.
    pub fn files(&self, path: &Path) -> Result<Vec<(PathBuf, String)>, InputError> {
        let is_c = ["c", "h"].contains(&files::extension(path).as_str());
        match Language::of(path) {
            Some(Language::C) if is_c => c::files(self, path),
            Some(Language::Rust) => Ok(vec![(path.into(), rust::source(self))]),
            Some(Language::Python) => Ok(vec![(path.into(), python::source(self))]),
            _ => Err(InputError::new(
                "end the name in .c, .rs or .py; C++ can include the C's header",
            )
            .in_file(path)),
        }
    }

    /// The paragraphs that open each file.
    fn heading(&self) -> Vec<String> {
        let panel = self.panel;
        let hz = panel.chips.iter().map(|chip| chip.max_write_hz.unwrap_or(UNPUBLISHED_HZ)).min();
        vec![
            format!(
                "A driver for {} ({}). epdctl {} wrote it from {}.",
                panel.name,
                chip::names(&self.chips),
                env!("CARGO_PKG_VERSION"),
                self.origin
            ),
            "This code has not run on glass. It sends what `epdctl show --no-checks` sends.".into(),
            format!(
                "The panel takes 3.3 V only. Use 4-wire SPI in mode 0, highest bit first, at up to {}.",
                megahertz(hz.unwrap_or(UNPUBLISHED_HZ))
            ),
        ]
    }

    /// The driver's public constants.
    fn sizes(&self) -> Vec<Size> {
        let (width, height) = self.panel.size();
        let mut sizes = vec![
            Size { about: vec!["The pixels in a row.".into()], name: "WIDTH", value: width },
            Size { about: vec!["The rows.".into()], name: "HEIGHT", value: height },
        ];
        for packing in &self.frames {
            let what = match packing.refresh {
                Refresh::Grey4 => {
                    "A frame of four greys is what `epdctl convert --refresh grey4 -o FILE.bin` writes, \
                     with the same --panel and --lut as this driver."
                }
                _ => {
                    "A frame is what `epdctl convert -o FILE.bin` writes for this panel, with no --refresh."
                }
            };
            let about = [vec![what.to_owned()], packing.describe()].concat();
            sizes.push(Size {
                about,
                name: frame_size_name(packing.refresh),
                value: packing.len(),
            });
        }
        sizes
    }

    /// `text`, with all that is the same in every language filled in.
    fn template(&self, text: &'static str, comment: Comment) -> Template {
        let lines = self.routines.iter().flat_map(Routine::lines);
        let actions: Vec<_> = lines.map(|line| &line.action).collect();
        let busy_is_high = self.panel.chip().busy_level() == Level::High;
        let (max_write_bytes, max_write_reason) = if self.panel.chip().selects_each_byte {
            (1, "The longest SPI write. This chip needs CS# to rise after every byte.")
        } else {
            (
                MAX_WRITE_BYTES,
                "The longest SPI write. Some platforms, such as the nRF52832, take no more.",
            )
        };
        Template::new(text)
            .part("fill", actions.iter().any(|action| matches!(action, Action::Fill { .. })))
            .part(
                "inverted",
                actions
                    .iter()
                    .any(|action| matches!(action, Action::Pixels { is_inverted: true, .. })),
            )
            .value("heading", comment.of("", &self.heading()))
            .value("max_write_bytes", max_write_bytes)
            .value("max_write_reason", max_write_reason)
            .value("busy_is_high", busy_is_high)
            .value("busy_level", u8::from(busy_is_high))
            .value("reset_ms", self.reset_ms)
            .value("settle_ms", RESET_HIGH_MS)
            .value("poll_ms", GRACE_MS)
            .value("refresh_limit_ms", self.refresh_limit.as_millis())
            .value("short_limit_ms", self.short_limit.as_millis())
    }
}

/// Whether `text` opens with the comment that [`Driver::heading`] gives a C file, in any release.
pub fn is_generated_c(text: &str) -> bool {
    let Some((comment, _)) = text.split_once("*/") else { return false };
    let words: Vec<_> = comment.split_whitespace().filter(|&word| word != "*").collect();
    let heading = words.join(" ");
    heading.starts_with("/* A driver for ")
        && heading.contains(" epdctl ")
        && heading.contains(" wrote it from ")
}

/// The name of the constant that gives a frame's length in bytes.
fn frame_size_name(refresh: Refresh) -> &'static str {
    if refresh == Refresh::Grey4 { "GREY4_FRAME_BYTES" } else { "FRAME_BYTES" }
}
