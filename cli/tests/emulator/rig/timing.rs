//! The bus's timing limits (GDEY027T91 §6.3.4), checked on every edge.

use std::time::Duration;

/// What the bridge does with its side of the bus.
#[derive(Clone, Copy, Default)]
pub struct Levels {
    pub selected: bool,
    pub sck: bool,
    /// None while it listens.
    pub sda: Option<bool>,
    pub dc: bool,
}

#[derive(Default)]
pub struct Timing {
    pub violations: Vec<String>,
    pub writing_clocks: usize,
    pub reading_clocks: usize,
    /// The longest run of clocks with D/C# high so far, and when it ended.
    pub longest_data: (usize, Duration),
    pub shortest_period: Option<Duration>,
    /// The least time that the panel has had to put a bit on SDA.
    pub shortest_access: Option<Duration>,
    data_run: usize,
    old: Levels,
    now: Duration,
    cs_moved: Duration,
    rose: Duration,
    fell: Duration,
    data_moved: Duration,
    /// The last rising edge was one of a read.
    was_reading: bool,
}

impl Timing {
    pub fn observe(&mut self, now: Duration, new: Levels, panel_drives: bool) {
        let old = std::mem::replace(&mut self.old, new);
        self.now = now;
        if panel_drives && new.sda.is_some() {
            self.violate("both ends drive SDA".into());
        }
        if (old.sda, old.dc) != (new.sda, new.dc) {
            self.need("data hold", self.rose, 40);
            self.data_moved = now;
        }
        if old.selected != new.selected {
            // The stricter limits of a read, since any transfer may turn out to be one.
            match new.selected {
                true => self.need("CS# high", self.cs_moved, 250),
                false => self.need("CS# hold", self.rose.max(self.fell), 65),
            }
            if new.sck {
                self.violate("CS# moves while SCL is high".into());
            }
            self.cs_moved = now;
        }
        match (new.selected, old.sck, new.sck) {
            (true, false, true) => self.rise(new),
            (true, true, false) => {
                self.need("SCL high", self.rose, if self.was_reading { 180 } else { 25 });
                self.fell = now;
            }
            _ => {}
        }
    }

    fn rise(&mut self, levels: Levels) {
        let reading = levels.sda.is_none();
        self.need("CS# set-up", self.cs_moved, 100);
        self.need("data set-up", self.data_moved, 10);
        self.need("SCL low", self.fell, if reading { 180 } else { 25 });
        self.need("SCL period", self.rose, if reading { 400 } else { 50 });
        let least =
            |old: Option<Duration>, new: Duration| Some(old.map_or(new, |old| old.min(new)));
        self.shortest_period = least(self.shortest_period, self.now - self.rose);
        if reading {
            self.shortest_access = least(self.shortest_access, self.now - self.fell);
        }
        (self.rose, self.was_reading) = (self.now, reading);
        *if reading { &mut self.reading_clocks } else { &mut self.writing_clocks } += 1;
        self.data_run = if levels.dc { self.data_run + 1 } else { 0 };
        self.longest_data = self.longest_data.max((self.data_run, self.now));
    }

    fn need(&mut self, what: &str, since: Duration, ns: u64) {
        let took = self.now - since;
        if took < Duration::from_nanos(ns) {
            self.violate(format!("{what} was {took:?}, and the limit is {ns} ns"));
        }
    }

    fn violate(&mut self, what: String) {
        if self.violations.len() < 10 {
            self.violations.push(format!("at {:?}: {what}", self.now));
        }
    }
}
