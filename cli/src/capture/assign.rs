//! Which channel is which signal: as the user says, then by its name, then by how it behaves.

use super::Levels;
use super::roles::{ROLES, Role, RoleOverrides, Roles, role_named, words};
use super::survey::Survey;
use crate::error::{InputError, Remedy};
use crate::files::text::excerpt;

/// Channels with these names are none of the six, however they behave.
const OTHERS: [&str; 9] = ["miso", "vdd", "vcc", "vci", "3v3", "pwr", "power", "gnd", "trigger"];

/// Finds the channel of each signal. `changes` are the first changes of level, with their times.
pub fn assign(
    names: &[String],
    overrides: &RoleOverrides,
    changes: &[(f64, Levels)],
) -> Result<Roles, InputError> {
    let survey = Survey::new(names.len(), changes);
    let channels = Channels { names, overrides, survey: &survey };
    let mut roles = channels.assign_as_the_user_says()?;
    channels.assign_by_name(&mut roles);
    channels.assign_by_behaviour(&mut roles);

    if !survey.has_clocks(&roles) {
        return Err(channels.error("no channel has a clock that runs while CS# is low".into()));
    } else if roles.mask(Role::Sda) == 0 {
        return Err(channels.error("the data line can't be told".into()));
    } else if roles.mask(Role::Dc) == 0 && !roles.is_three_wire {
        return Err(channels.error(
            "words have eight bits and no channel acts like D/C#, so commands can't be told from \
             data; if it was left out, capture or export it too"
                .into(),
        ));
    }
    if roles.mask(Role::Rst) != 0 && !survey.is_high_at_any_clock(Role::Rst, &roles) {
        roles.channels.remove(&Role::Rst);
        roles.reset_is_stuck = true;
    }
    Ok(roles)
}

/// All that is known of a capture's channels.
struct Channels<'a> {
    names: &'a [String],
    overrides: &'a RoleOverrides,
    survey: &'a Survey<'a>,
}

impl Channels<'_> {
    fn assign_as_the_user_says(&self) -> Result<Roles, InputError> {
        let mut roles = Roles::default();
        for (&role, wanted) in &self.overrides.0 {
            if wanted.eq_ignore_ascii_case("none") {
                continue;
            }
            let Some(channel) = self.find(wanted) else {
                return Err(self.error(format!("there is no channel `{}`", excerpt(wanted))));
            };
            if is_taken(&roles, channel) {
                return Err(self.error(format!("channel {channel} is given to two signals")));
            }
            roles.channels.insert(role, channel);
        }
        Ok(roles)
    }

    fn assign_by_name(&self, roles: &mut Roles) {
        for (role, _) in ROLES {
            let mut named = self.free(roles);
            named.retain(|&channel| role_named(&self.names[channel]) == Some(role));
            // Where two share a name, behaviour decides.
            if self.is_undecided(roles, role) && named.len() == 1 {
                roles.channels.insert(role, named[0]);
            }
        }
    }

    /// The order matters: each signal is recognised with the help of those before it.
    fn assign_by_behaviour(&self, roles: &mut Roles) {
        for role in [Role::Sck, Role::Cs, Role::Sda, Role::Dc, Role::Busy, Role::Rst] {
            if self.is_undecided(roles, role)
                && let Some(channel) = self.survey.find(role, &self.free(roles), roles)
            {
                roles.channels.insert(role, channel);
            }
            if role == Role::Cs {
                roles.is_three_wire = self.survey.has_nine_bit_words(roles);
            }
        }
    }

    /// The channel with this name, or else at this position.
    fn find(&self, wanted: &str) -> Option<usize> {
        let by_name = self.names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        let by_position = wanted.parse().ok().filter(|&at| at < self.names.len());
        by_name.or(by_position)
    }

    fn is_undecided(&self, roles: &Roles, role: Role) -> bool {
        !roles.channels.contains_key(&role) && !self.overrides.0.contains_key(&role)
    }

    /// The channels that could still be one of the bus's signals.
    fn free(&self, roles: &Roles) -> Vec<usize> {
        (0..self.names.len())
            .filter(|&channel| !is_other_signal(&self.names[channel]) && !is_taken(roles, channel))
            .collect()
    }

    /// An error that states `problem`, and lists the channels.
    fn error(&self, problem: String) -> InputError {
        let mut list = String::new();
        for (at, name) in self.names.iter().enumerate() {
            list += &format!("\n  {at}: {name} ({} changes)", self.survey.changes_of(at));
        }
        InputError::new(format!("{problem}. The channels are:{list}"))
            .with_remedy(Remedy::NameChannels)
    }
}

fn is_taken(roles: &Roles, channel: usize) -> bool {
    roles.channels.values().any(|&taken| taken == channel)
}

fn is_other_signal(name: &str) -> bool {
    words(name).iter().any(|word| OTHERS.contains(&word.as_str()))
}
