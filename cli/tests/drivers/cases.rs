//! Each driver, the panel that it runs on, and the drivers that can't show a picture there.

use crate::run::python;

/// One run of a driver.
#[derive(Clone)]
pub struct Case {
    /// `waveshare`, `inky` or `adafruit`, which chooses the program in `programs/`.
    pub library: &'static str,
    /// The program's arguments.
    pub driver: String,
    pub glass: Glass,
}

/// The panel that a driver is meant for.
#[derive(Clone)]
pub enum Glass {
    BuiltIn(String),
    /// A chip, and the `[glass]` table of a panel file. The driver supplies all the rest.
    Described {
        chip: &'static str,
        table: String,
    },
}

/// A driver with a mistake that spoils its picture.
pub struct Mistake {
    pub driver: &'static str,
    /// The rule of the error that it gets. Some get only a warning.
    pub error: Option<&'static str>,
    /// Words of the finding that names the mistake.
    pub finding: &'static str,
}

pub const MISTAKES: [Mistake; 7] = [
    // It counts up from row 295 in a window of rows 0 to 296, so the picture wraps by two rows.
    Mistake { driver: "epd2in66", error: None, finding: "outside the chip's RAM" },
    // Its window counts down from row 479, and it starts at row 0, so the picture wraps by a row.
    Mistake { driver: "epd4in26", error: Some("write"), finding: "the counters are at (0, 0)" },
    // These two set 688 gates and a window to match. An SSD1677 has 680.
    Mistake { driver: "epd7in5_HD", error: None, finding: "688 gates" },
    Mistake { driver: "epd7in5b_HD", error: None, finding: "688 gates" },
    // These three keep their LUTs as `bytes`. The library's `_spi_transfer` sends an `int` or a
    // `bytearray`, and silently drops anything else, so no waveform reaches the chip.
    Mistake {
        driver: "il91874 IL91874 176 264",
        error: Some("data-as-commands"),
        finding: "gets no data",
    },
    Mistake { driver: "ssd1608 SSD1608 200 200", error: None, finding: "panel unchanged" },
    Mistake {
        driver: "ssd1675b SSD1675B 122 250",
        error: Some("no-waveform"),
        finding: "no waveform",
    },
];

/// Waveshare's drivers that are not run.
const WAVESHARE_LEFT_OUT: [&str; 5] = [
    // They send through a native library, which `exec` refuses.
    "epd4in2b_V2",
    "epd4in2b_V2_old",
    // Their panels have two chips, and the simulator has one. So has Inky's 13.3-inch panel.
    "epd5in79",
    "epd5in79b",
    "epd5in79g",
];

const MONO: &str = "inks = ['black', 'white']";
const RED: &str = "inks = ['black', 'white', 'red']";
const FOUR_INKS: &str = "inks = ['black', 'white', 'yellow', 'red']";

fn built_in(name: &str) -> Glass {
    Glass::BuiltIn(name.into())
}

fn described(chip: &'static str, width: usize, height: usize, rest: &str) -> Glass {
    Glass::Described { chip, table: format!("width = {width}\nheight = {height}\n{rest}") }
}

/// The name that a panel has if it is built in: `epd2in13_V4` drives `waveshare-2in13-v4`.
pub fn waveshare_panel(driver: &str) -> String {
    driver.replacen("epd", "waveshare-", 1).replace('_', "-").to_lowercase()
}

/// Waveshare names no chips. These are inferred from the glass's size and the form of the LUTs.
fn waveshare_glass(driver: &str) -> Glass {
    match driver {
        "epd1in54" => described("ssd1608", 200, 200, MONO),
        "epd1in54b" => described("uc8157", 200, 200, RED),
        "epd2in13" => described("ssd1673a", 122, 250, MONO),
        // Its `getbuffer` mirrors the picture onto sources 1 to 122, where the built-in panel has
        // 0 to 121. So on that panel, the picture is one pixel to the side.
        "epd2in13_V2" => described("ssd1675a", 122, 250, &format!("{MONO}\nfirst_source = 1")),
        "epd2in13d" => described("uc8151", 104, 212, MONO),
        "epd2in9" => described("ssd1608", 128, 296, MONO),
        "epd3in52" => described("uc8253", 240, 360, MONO),
        "epd3in7" => described("ssd1677", 280, 480, MONO),
        "epd4in26" => built_in("gdeq0426t82"),
        "epd7in5b_HD" => built_in("gdeh075z90"),
        _ => Glass::BuiltIn(waveshare_panel(driver)),
    }
}

/// Every driver in the package, so that a new version's drivers can't be overlooked.
fn waveshare() -> Vec<(String, Glass)> {
    let listing =
        python().args(["-c", "import epaper; print(*epaper.modules())"]).output().unwrap();
    assert!(listing.status.success(), "{listing:?}");
    String::from_utf8(listing.stdout)
        .unwrap()
        .split_whitespace()
        .filter(|driver| !WAVESHARE_LEFT_OUT.contains(driver))
        .map(|driver| (driver.to_owned(), waveshare_glass(driver)))
        .collect()
}

/// With `auto`, Inky chooses the driver by the EEPROM that `--panel` supplies.
fn inky() -> Vec<(&'static str, Glass)> {
    vec![
        ("auto", described("ssd1675a", 104, 212, RED)),
        ("auto", described("ssd1608", 122, 250, &format!("{MONO}\nfirst_source = 8"))),
        ("auto", built_in("gdey042z98")),
        ("auto", built_in("gdey0213f51")),
        ("auto", built_in("gdey0420f51")),
        ("auto", built_in("gdep0565d90")),
        ("auto", built_in("gdey073d46")),
        ("auto", built_in("gdep073e01")),
        ("auto", built_in("waveshare-4in0e")),
        // The EEPROM names another board of the same size and inks as each of these.
        ("inky red", described("ssd16xx", 400, 300, RED)),
        ("inky_ssd2683", described("ssd2677", 400, 300, FOUR_INKS)),
    ]
}

fn adafruit() -> Vec<(&'static str, Glass)> {
    vec![
        ("ek79686 EK79686 176 264", built_in("gdew027c44")),
        ("il0373 IL0373 104 212", built_in("gdew0213z16")),
        ("il0398 IL0398 400 300", built_in("gdew042z15")),
        ("il91874 IL91874 176 264", built_in("gdew027c44")),
        ("jd79661 JD79661 122 250", built_in("gdey0213f51")),
        ("jd79667 JD79667 180 384", described("jd79667", 180, 384, FOUR_INKS)),
        ("ssd1608 SSD1608 200 200", described("ssd1608", 200, 200, MONO)),
        ("ssd1675 SSD1675 122 250", built_in("gdeh0213b72")),
        ("ssd1675b SSD1675B 122 250", described("ssd1675b", 122, 250, MONO)),
        ("ssd1680 SSD1680 122 250", described("ssd1680", 122, 250, RED)),
        ("ssd1680b SSD1680B 122 250", built_in("gdey0213b74")),
        ("ssd1681 SSD1681 200 200", built_in("gdeh0154z90")),
        ("ssd1683 SSD1683 400 300", built_in("gdey042z98")),
        ("uc8151d UC8151D 128 296", built_in("gdew029i6fd")),
        ("uc8179 UC8179 648 480", built_in("gdew0583t8")),
        ("uc8253 UC8253_Mono 240 416", built_in("gdey037t03")),
    ]
}

pub fn all() -> Vec<Case> {
    let mut cases = Vec::new();
    for (driver, glass) in waveshare() {
        cases.push(Case { library: "waveshare", driver, glass });
    }
    for (library, drivers) in [("inky", inky()), ("adafruit", adafruit())] {
        for (driver, glass) in drivers {
            cases.push(Case { library, driver: driver.into(), glass });
        }
    }
    cases
}
