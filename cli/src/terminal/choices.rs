//! How the library's enums are spelt on the command line, and their help.

use clap::builder::PossibleValue;

use crate::controller::{Border, Sensor};
use crate::panel::Refresh;
use crate::picture::options::{Dither, Fit, Flip, Rotate, Tone};

/// The `match` makes it an error to leave a variant out.
macro_rules! choices {
    ($kind:ty { $($variant:ident => $value:expr,)+ }) => {
        impl clap::ValueEnum for $kind {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),+]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => $value,)+
                })
            }
        }
    };
}

fn word(word: &'static str) -> PossibleValue {
    PossibleValue::new(word)
}

choices!(Refresh {
    Full => word("full").help("Flashes several times, and leaves no ghost"),
    Fast => word("fast").help("Flashes once"),
    Partial => word("partial").help("Changes only the pixels that differ from the last picture"),
    Grey4 => word("grey4").help("Shows four levels of grey"),
});

choices!(Border {
    White => word("white").help("White"),
    Black => word("black").help("Black"),
    Red => word("red").help("Red, on glass that has it"),
    Keep => word("keep").help("Whatever it shows now"),
});

choices!(Sensor {
    Internal => word("internal").help("In the controller chip"),
    External => word("external").help("By an I²C sensor on the panel's TSCL and TSDA pins"),
});

choices!(Rotate {
    Auto => word("auto"),
    None => word("0"),
    Quarter => word("90"),
    Half => word("180"),
    ThreeQuarters => word("270"),
});

choices!(Flip {
    Horizontal => word("horizontal").alias("h"),
    Vertical => word("vertical").alias("v"),
    Both => word("both"),
});

choices!(Fit {
    Contain => word("contain").help("Show all of it, with margins"),
    Cover => word("cover").help("Fill the panel, and crop the rest"),
    Stretch => word("stretch").help("Fill the panel, and distort it"),
    None => word("none").help("Centre it, pixel for pixel"),
});

choices!(Dither {
    Auto => word("auto").help(
        "Solid inks and crisp edges in labels and screenshots, and fine dots for photographs",
    ),
    Graphics => word("graphics").help("Solid inks and crisp edges, whatever the picture"),
    FloydSteinberg => word("floyd-steinberg").help("The classic dither, with no special treatment"),
    Atkinson => word("atkinson").help("Crisper edges, for drawings"),
    Bayer => word("bayer")
        .help("A fixed grid: what doesn't change between pictures doesn't flicker"),
    None => word("none").help("The nearest ink, for text"),
});

choices!(Tone {
    Lightness => word("lightness").help("Evenly to the eye, which keeps detail in shadows"),
    Linear => word("linear").help("In proportion to the light, which is darker"),
});
