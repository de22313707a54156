//! What the start of a capture shows of each channel, for those that have no telling name.

use super::Levels;
use super::roles::{Role, Roles};

/// A chip raises BUSY within this many seconds of a command.
const RESPONSE_SECONDS: f64 = 2e-3;
/// Anything shorter is chatter.
const SHORTEST_PERIOD_SECONDS: f64 = 10e-6;
/// A reset pulse is over sooner, and a refresh is not.
const LONG_BUSY_SECONDS: f64 = 25e-3;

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

impl<'a> Survey<'a> {
    pub fn new(channels: usize, changes: &'a [(f64, Levels)]) -> Self {
        let count = |channel: usize| {
            changes.windows(2).filter(|pair| (pair[0].1 ^ pair[1].1) >> channel & 1 == 1).count()
        };
        Self { changes, counts: (0..channels).map(count).collect() }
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

    pub fn has_clocks(&self, roles: &Roles) -> bool {
        self.clocks(roles).nth(7).is_some()
    }

    pub fn is_high_at_any_clock(&self, role: Role, roles: &Roles) -> bool {
        self.clocks(roles).filter(|clock| clock.levels & roles.mask(role) != 0).nth(7).is_some()
    }

    pub fn has_nine_bit_words(&self, roles: &Roles) -> bool {
        let frames = self.frames(roles);
        let whole = |bits: usize| frames.iter().filter(|&&length| length % bits == 0).count();
        // One long frame can be a multiple of nine by chance.
        let dc_moves = roles.channels.get(&Role::Dc).is_some_and(|&dc| self.counts[dc] > 2);
        whole(9) > whole(8) && (whole(9) > 2 || !dc_moves)
    }

    /// The channel among `free` that acts like `role`, given the roles that are known.
    pub fn find(&self, role: Role, free: &[usize], roles: &Roles) -> Option<usize> {
        let score = |channel: usize| match role {
            Role::Sck => self.as_clock(channel),
            Role::Cs => self.as_select(channel, roles),
            Role::Sda => self.moves(channel, roles).0 as f64,
            Role::Dc => self.as_command_flag(channel, roles),
            Role::Busy => self.as_busy(channel, roles),
            Role::Rst => self.as_reset(channel, roles),
        };
        let scores = free
            .iter()
            .filter(|&&channel| self.counts[channel] > 0)
            .map(|&channel| (channel, score(channel)));
        scores
            .filter(|(_, score)| *score > 0.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(channel, _)| channel)
    }

    /// A clock has many cycles as long as the one before. Chatter has many, but of any length.
    fn as_clock(&self, channel: usize) -> f64 {
        let rises =
            self.changes.windows(2).filter(|pair| (!pair[0].1 & pair[1].1) >> channel & 1 == 1);
        let mut last_rise = f64::NAN;
        let mut last_cycle = f64::NAN;
        let mut run = 0;
        let mut steady = 0;
        for pair in rises {
            let cycle = pair[1].0 - last_rise;
            run = if (0.6..1.6).contains(&(cycle / last_cycle)) { run + 1 } else { 0 };
            steady += usize::from(run >= 5);
            last_rise = pair[1].0;
            last_cycle = cycle;
        }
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
        // A BUSY that rests low frames the traffic too, but it is high for long, and soon after a
        // clock.
        let is_busy =
            frames.len() < 20
                && self.periods(channel, roles).1.iter().any(|period| {
                    period.follows_a_clock && period.seconds > 4.0 * LONG_BUSY_SECONDS
                })
                && self.has_finer_framing(frames.len(), roles);
        if covers_traffic && whole.len() * 2 > frames.len() && !is_busy {
            whole.len() as f64
        } else {
            0.0
        }
    }

    /// Whether some channel that is steady within words, as D/C# is, moves far more often than this.
    fn has_finer_framing(&self, frames: usize, roles: &Roles) -> bool {
        (0..self.counts.len())
            .any(|channel| self.as_command_flag(channel, roles) > 3.0 * frames as f64)
    }

    /// How often a channel differs from the clock before: within a word, and between words.
    fn moves(&self, channel: usize, roles: &Roles) -> (usize, usize) {
        let bits = if roles.is_three_wire { 9 } else { 8 };
        let mut last = None;
        let mut moves = (0, 0);
        for clock in self.clocks(roles) {
            let level = clock.levels >> channel & 1;
            match last.replace(level) {
                Some(last) if last != level && clock.place % bits != 0 => moves.0 += 1,
                Some(last) if last != level => moves.1 += 1,
                _ => {}
            }
        }
        moves
    }

    fn as_command_flag(&self, channel: usize, roles: &Roles) -> f64 {
        let (within, between) = self.moves(channel, roles);
        if roles.is_three_wire || within * 10 > between { 0.0 } else { between as f64 }
    }

    /// Whether a channel is high during most of the traffic, and the periods in which it departs
    /// from that.
    fn periods(&self, channel: usize, roles: &Roles) -> (bool, Vec<Period>) {
        let is_high = |levels: Levels| levels >> channel & 1 == 1;
        let votes: isize =
            self.clocks(roles).map(|clock| if is_high(clock.levels) { 1 } else { -1 }).sum();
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
            if is_high(before) == is_high(levels) {
                continue;
            } else if is_high(levels) != rests_high {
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
        let is_pulse = |period: &Period| !period.is_first && period.seconds < 1.0;
        match periods.first() {
            _ if periods.iter().any(is_pulse) => f64::MAX,
            Some(first) => first.end - self.changes[0].0,
            None => 0.0,
        }
    }
}
