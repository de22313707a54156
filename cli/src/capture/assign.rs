//! Which channel is which signal: as the user says, then by its name, then by how it behaves.

use super::Levels;
use super::roles::{ROLES, Role, RoleOverrides, Roles, role_named, words};
use super::survey::Survey;
use crate::error::{InputError, Remedy};
use crate::files::text::excerpt;

/// Channels with these names are none of the six, however they behave.
const OTHERS: [&str; 9] = ["miso", "vdd", "vcc", "vci", "3v3", "pwr", "power", "gnd", "trigger"];

pub fn assign(
    names: &[String],
    overrides: &RoleOverrides,
    changes: &[(f64, Levels)],
) -> Result<Roles, InputError> {
    let survey = Survey::new(names.len(), changes);
    let help = |problem: String| {
        let line = |(at, name): (usize, &String)| {
            format!("\n  {at}: {name} ({} changes)", survey.changes_of(at))
        };
        InputError::new(format!(
            "{problem}. The channels are:{}",
            names.iter().enumerate().map(line).collect::<String>()
        ))
        .with_remedy(Remedy::NameChannels)
    };
    let mut roles = Roles::default();
    for (&role, wanted) in
        overrides.0.iter().filter(|(_, wanted)| !wanted.eq_ignore_ascii_case("none"))
    {
        let by_name = names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        let channel = by_name.or(wanted.parse().ok().filter(|&at| at < names.len()));
        let channel =
            channel.ok_or_else(|| help(format!("there is no channel `{}`", excerpt(wanted))))?;
        if roles.channels.values().any(|&taken| taken == channel) {
            return Err(help(format!("channel {channel} is given to two signals")));
        }
        roles.channels.insert(role, channel);
    }
    let is_open = |roles: &Roles, role: Role| {
        !roles.channels.contains_key(&role) && !overrides.0.contains_key(&role)
    };
    let free = |roles: &Roles| -> Vec<usize> {
        let is_other =
            |at: &usize| words(&names[*at]).iter().any(|word| OTHERS.contains(&word.as_str()));
        (0..names.len())
            .filter(|at| !is_other(at) && !roles.channels.values().any(|taken| taken == at))
            .collect()
    };
    for (role, _) in ROLES {
        let named: Vec<_> =
            free(&roles).into_iter().filter(|&at| role_named(&names[at]) == Some(role)).collect();
        // Where two share a name, behaviour decides.
        if is_open(&roles, role)
            && let [channel] = named[..]
        {
            roles.channels.insert(role, channel);
        }
    }
    for role in [Role::Sck, Role::Cs, Role::Sda, Role::Dc, Role::Busy, Role::Rst] {
        if is_open(&roles, role) {
            let found = survey.find(role, &free(&roles), &roles);
            roles.channels.extend(found.map(|channel| (role, channel)));
        }
        if role == Role::Cs {
            roles.is_three_wire = survey.has_nine_bit_words(&roles);
        }
    }

    if !survey.has_clocks(&roles) {
        return Err(help("no channel has a clock that runs while CS# is low".into()));
    } else if roles.mask(Role::Sda) == 0 {
        return Err(help("the data line can't be told".into()));
    } else if roles.mask(Role::Dc) == 0 && !roles.is_three_wire {
        return Err(help(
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
