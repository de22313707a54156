//! Input that can't be used. Every layer reports it with this one type.

use std::fmt::Display;
use std::path::Path;

/// A file or a value that can't be used, and where the trouble is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    file: Option<String>,
    line: Option<usize>,
    message: String,
    /// The input is sound, but asks for something that the chip lacks.
    is_lack: bool,
    remedy: Option<Remedy>,
}

/// A way out of an [`InputError`] that takes a flag or a subcommand. The message states only the
/// fact, and the command line puts the remedy into words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Remedy {
    // Say what is connected, or what the traffic was for.
    NamePanel,
    NameChip,
    NameChipIfKnown,
    NameChipOrPanel,
    #[cfg(feature = "explain")]
    NameChipAndSizeOrPanel,
    #[cfg(feature = "explain")]
    NameSize,
    #[cfg(feature = "explain")]
    CheckSizeAndChip,
    SearchPanels,
    LearnPanel,
    #[cfg(feature = "cli")]
    ProbeForChip,

    // Say how a file is to be read.
    #[cfg(feature = "explain")]
    NameChannels,
    #[cfg(feature = "explain")]
    CheckChannels,
    #[cfg(feature = "explain")]
    NamePins,
    NameArray,
    NameArrayOnLine,
    NameSetOfArrays,
    ListArrays,
    NameLayoutOrPanel,
    NameChipOfTables,
    #[cfg(feature = "cli")]
    NamePanelOfWaveform,

    // Don't ask for this.
    OmitArray,
    OmitBorder,
    OmitCelsius,
    #[cfg(feature = "cli")]
    OmitGlass,
    OmitLayout,
    KeepChecks,

    // Override a guard.
    Force,
    AllowOtpWrite,
    NamePanelOrAllowOtpWrite,

    // Use another waveform, or use it in another way.
    GiveWaveform,
    /// Convert it to the layout of this name, or to one that the message lists.
    ConvertToLayout(Option<&'static str>),
    /// Convert it to the layout of this many bytes.
    ConvertToBytes(usize),
    ConvertToBytesOrSkipChecks(usize),
    TryPartialRefresh,
    #[cfg(feature = "cli")]
    TryAnotherScale,

    // Another subcommand does it.
    #[cfg(feature = "cli")]
    CheckWaveform,
    #[cfg(feature = "explain")]
    CheckWaveformsInSource,
    #[cfg(feature = "explain")]
    RunProgram,
    PlotWaveform,
    #[cfg(feature = "cli")]
    ReadWaveformFromOtp,
    #[cfg(feature = "cli")]
    ReadRawOtp,
    SaveOtpDump,
    #[cfg(feature = "cli")]
    ConvertPicture,
}

impl InputError {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { file: None, line: None, message: message.to_string(), is_lack: false, remedy: None }
    }

    pub(crate) fn lack(message: impl Display) -> Self {
        Self { is_lack: true, ..Self::new(message) }
    }

    pub(crate) fn with_remedy(self, remedy: Remedy) -> Self {
        Self { remedy: Some(remedy), ..self }
    }

    /// This error as part of a larger input, as in "in this step, ...". It keeps its remedy.
    pub(crate) fn within(self, context: &str) -> Self {
        Self { remedy: self.remedy, ..Self::new(format!("{context}{self}")) }
    }

    pub(crate) fn is_lack(&self) -> bool {
        self.is_lack
    }

    pub(crate) fn or_on_line(self, line: usize) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    pub(crate) fn on_line(line: usize, message: impl Display) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// Names the file, unless the error is about another one that it refers to.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.file.get_or_insert_with(|| path.display().to_string());
        self
    }

    /// The line of the file, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    pub(crate) fn message(&self) -> &str {
        &self.message
    }
}

impl std::error::Error for InputError {}

impl Display for InputError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}, line {line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

/// Returns early with an [`InputError`], from a format string. A `line` or a `remedy` may come first.
macro_rules! refuse {
    (remedy = $remedy:expr, $($format:tt)+) => {
        return Err($crate::error::InputError::new(format!($($format)+)).with_remedy($remedy).into())
    };
    (line $line:expr, $($format:tt)+) => {
        return Err($crate::error::InputError::on_line($line, format!($($format)+)).into())
    };
    ($($format:tt)+) => {
        return Err($crate::error::InputError::new(format!($($format)+)).into())
    };
}
pub(crate) use refuse;

#[cfg(feature = "cli")]
impl InputError {
    pub(crate) fn remedy(&self) -> Option<Remedy> {
        self.remedy
    }
}
