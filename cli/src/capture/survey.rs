//! What the start of a capture shows of each channel, for those that have no telling name.

use super::Levels;
use super::roles::{Role, Roles};

/// A chip raises BUSY within this many seconds of a command.
const RESPONSE_SECONDS: f64 = 2e-3;
/// Anything shorter is chatter.
const SHORTEST_PERIOD_SECONDS: f64 = 10e-6;
/// A reset pulse is over sooner, and a refresh is not.
const LONG_BUSY_SECONDS: f64 = 25e-3;

/// The first changes of a capture, and how many of them each channel has.
pub struct Survey<'a> {
    changes: &'a [(f64, Levels)],
    counts: Vec<usize>,
}

/// A rising edge of the clock while the chip is selected.
struct Clock {
    levels: Levels,
    /// The clocks before it since CS# fell.
    place: usize,
}

/// A stretch in which a channel is not at the level that it has during traffic.
struct Period {
    seconds: f64,
    end: f64,
    follows_a_clock: bool,
    /// The capture starts in it.
    is_first: bool,
}

/// How often a channel's level at a clock differs from that at the clock before.
#[derive(Default)]
struct Moves {
    within_words: usize,
    between_words: usize,
}

fn count_changes(changes: &[(f64, Levels)], channel: usize) -> usize {
    changes
        .windows(2)
        .filter(|pair| is_high(pair[0].1, channel) != is_high(pair[1].1, channel))
        .count()
}

fn is_high(levels: Levels, channel: usize) -> bool {
    levels >> channel & 1 == 1
}

impl<'a> Survey<'a> {
    pub fn new(channels: usize, changes: &'a [(f64, Levels)]) -> Self {
        let counts = (0..channels).map(|channel| count_changes(changes, channel)).collect();
        Self { changes, counts }
    }

    pub fn changes_of(&self, channel: usize) -> usize {
        self.counts[channel]
    }

    fn clocks(&self, roles: &Roles) -> impl Iterator<Item = Clock> + use<'a> {
        let sck = roles.mask(Role::Sck);
        let cs = roles.mask(Role::Cs);
        let mut next_place = 0;
        self.changes.windows(2).filter_map(move |pair| {
            let before = pair[0].1;
            let levels = pair[1].1;
            if levels & cs != 0 {
                next_place = 0;
            } else if !before & levels & sck != 0 {
                next_place += 1;
                return Some(Clock { levels, place: next_place - 1 });
            }
            None
        })
    }

    /// The number of clocks each time that CS# is low.
    fn frames(&self, roles: &Roles) -> Vec<usize> {
        let mut frames: Vec<usize> = Vec::new();
        for clock in self.clocks(roles) {
            match frames.last_mut() {
                Some(length) if clock.place > 0 => *length += 1,
                _ => frames.push(1),
            }
        }
        frames
    }

    /// Whether at least a byte's eight clocks come while CS# is low.
    pub fn has_clocks(&self, roles: &Roles) -> bool {
        self.clocks(roles).nth(7).is_some()
    }

    /// Whether a signal is high for at least a byte's eight clocks.
    pub fn is_high_at_any_clock(&self, role: Role, roles: &Roles) -> bool {
        self.clocks(roles).filter(|clock| clock.levels & roles.mask(role) != 0).nth(7).is_some()
    }

    pub fn has_nine_bit_words(&self, roles: &Roles) -> bool {
        let frames = self.frames(roles);
        let of_eights = frames.iter().filter(|length| length.is_multiple_of(8)).count();
        let of_nines = frames.iter().filter(|length| length.is_multiple_of(9)).count();
        // One long frame can be a multiple of nine by chance.
        let dc_moves = roles.channels.get(&Role::Dc).is_some_and(|&dc| self.counts[dc] > 2);
        of_nines > of_eights && (of_nines > 2 || !dc_moves)
    }

    /// The channel among `free` that acts like `role`, given the roles that are known.
    pub fn find(&self, role: Role, free: &[usize], roles: &Roles) -> Option<usize> {
        let mut best = None;
        let mut best_score = 0.0;
        for &channel in free.iter().filter(|&&channel| self.counts[channel] > 0) {
            let score = self.score(role, channel, roles);
            if score > 0.0 && score >= best_score {
                best = Some(channel);
                best_score = score;
            }
        }
        best
    }

    /// How much a channel acts like `role`. Zero rules it out; scores of different roles don't compare.
    fn score(&self, role: Role, channel: usize, roles: &Roles) -> f64 {
        match role {
            Role::Sck => self.as_clock(channel),
            Role::Cs => self.as_select(channel, roles),
            Role::Sda => self.moves(channel, roles).within_words as f64,
            Role::Dc => self.as_command_flag(channel, roles),
            Role::Busy => self.as_busy(channel, roles),
            Role::Rst => self.as_reset(channel, roles),
        }
    }

    /// A clock has many cycles as long as the one before. Chatter has many, but of any length.
    fn as_clock(&self, channel: usize) -> f64 {
        /// The ratio of two cycles that count as equal. Sampling makes them differ.
        const SAME_LENGTH: std::ops::Range<f64> = 0.6..1.6;
        /// A byte has seven cycles, so it gives this many equal ones in a row with one to spare.
        const MIN_RUN: usize = 5;
        let rises =
            self.changes.windows(2).filter(|pair| (!pair[0].1 & pair[1].1) >> channel & 1 == 1);
        let mut last_rise = f64::NAN;
        let mut last_cycle = f64::NAN;
        let mut run = 0;
        let mut steady = 0;
        for pair in rises {
            let cycle = pair[1].0 - last_rise;
            run = if SAME_LENGTH.contains(&(cycle / last_cycle)) { run + 1 } else { 0 };
            steady += usize::from(run >= MIN_RUN);
            last_rise = pair[1].0;
            last_cycle = cycle;
        }
        // The count of changes only breaks a tie.
        steady as f64 + self.counts[channel] as f64 / 1000.0
    }

    /// CS# is low for the traffic, and frames it in whole words.
    fn as_select(&self, channel: usize, roles: &Roles) -> f64 {
        let mut trial = roles.clone();
        trial.channels.insert(Role::Cs, channel);
        let frames = self.frames(&trial);
        let whole: Vec<_> =
            frames.iter().filter(|&&length| length % 8 == 0 || length % 9 == 0).collect();
        let covers_traffic = frames.iter().sum::<usize>() * 10 >= self.clocks(roles).count() * 9;
        let is_mostly_whole = whole.len() * 2 > frames.len();
        if !covers_traffic || !is_mostly_whole || self.is_rather_busy(channel, frames.len(), roles)
        {
            return 0.0;
        }
        whole.len() as f64
    }

    /// A BUSY that rests low frames the traffic as CS# does. But it makes few `frames`, and it is high
    /// for long, soon after a clock.
    fn is_rather_busy(&self, channel: usize, frames: usize, roles: &Roles) -> bool {
        /// A set-up has more commands than this, and a true CS# frames each.
        const MAX_FRAMES: usize = 20;
        if frames >= MAX_FRAMES {
            return false;
        }
        let (_, periods) = self.periods(channel, roles);
        let has_refresh = periods
            .iter()
            .any(|period| period.follows_a_clock && period.seconds > 4.0 * LONG_BUSY_SECONDS);
        has_refresh && self.has_finer_framing(frames, roles)
    }

    /// Whether some channel that is steady within words, as D/C# is, moves far more often than this.
    fn has_finer_framing(&self, frames: usize, roles: &Roles) -> bool {
        (0..self.counts.len())
            .any(|channel| self.as_command_flag(channel, roles) > 3.0 * frames as f64)
    }

    fn moves(&self, channel: usize, roles: &Roles) -> Moves {
        let bits = if roles.is_three_wire { 9 } else { 8 };
        let mut last = None;
        let mut moves = Moves::default();
        for clock in self.clocks(roles) {
            let level = clock.levels >> channel & 1;
            match last.replace(level) {
                Some(last) if last != level && clock.place % bits != 0 => moves.within_words += 1,
                Some(last) if last != level => moves.between_words += 1,
                _ => {}
            }
        }
        moves
    }

    /// D/C# moves between words, and hardly ever within one.
    fn as_command_flag(&self, channel: usize, roles: &Roles) -> f64 {
        let Moves { within_words: within, between_words: between } = self.moves(channel, roles);
        if roles.is_three_wire || within * 10 > between { 0.0 } else { between as f64 }
    }

    /// Whether a channel is high during most of the traffic, and the periods in which it departs
    /// from that.
    fn periods(&self, channel: usize, roles: &Roles) -> (bool, Vec<Period>) {
        let votes: isize = self
            .clocks(roles)
            .map(|clock| if is_high(clock.levels, channel) { 1 } else { -1 })
            .sum();
        let rests_high = votes > 0;
        let sck = roles.mask(Role::Sck);
        let mut periods = Vec::new();
        let mut last_clock = f64::NEG_INFINITY;
        let mut start = self.changes[0].0;
        let mut follows_a_clock = false;
        for pair in self.changes.windows(2) {
            let (_, before) = pair[0];
            let (now, levels) = pair[1];
            if !before & levels & sck != 0 {
                last_clock = now;
            }
            if is_high(before, channel) == is_high(levels, channel) {
                continue;
            } else if is_high(levels, channel) != rests_high {
                start = now;
                follows_a_clock = now - last_clock < RESPONSE_SECONDS;
            } else if now - start >= SHORTEST_PERIOD_SECONDS {
                periods.push(Period {
                    seconds: now - start,
                    end: now,
                    follows_a_clock,
                    is_first: start == self.changes[0].0,
                });
            }
        }
        (rests_high, periods)
    }

    /// BUSY answers commands. RES# can follow one too, but it rests high and its pulse is short.
    fn as_busy(&self, channel: usize, roles: &Roles) -> f64 {
        let (rests_high, periods) = self.periods(channel, roles);
        let answers: Vec<_> = periods.iter().filter(|period| period.follows_a_clock).collect();
        let is_long = answers.iter().any(|period| period.seconds > LONG_BUSY_SECONDS);
        if is_long || !rests_high || answers.len() * 2 > periods.len() {
            answers.len() as f64
        } else {
            0.0
        }
    }

    /// RES# rests high, and has a low pulse. A supply only comes on, and does so earlier.
    fn as_reset(&self, channel: usize, roles: &Roles) -> f64 {
        let (true, periods) = self.periods(channel, roles) else { return 0.0 };
        let has_pulse = periods.iter().any(|period| !period.is_first && period.seconds < 1.0);
        if has_pulse {
            return f64::MAX;
        }
        match periods.first() {
            Some(first) => first.end - self.changes[0].0,
            None => 0.0,
        }
    }
}
