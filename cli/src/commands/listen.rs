//! `epdctl listen`: the bridge overhears another board, and `explain` judges what it hears.

use std::time::Duration;

use anyhow::{Result, bail};
use epdctl_protocol::Level;
use epdctl_protocol::heard::{Listen, Signal};

use crate::capture::overheard::Overheard;
use crate::device::Error;
use crate::explain::{Explanation, Known, Sequence, TRUSTED_HZ};
use crate::link::{Link, LinkError};
use crate::sim::Simulator;
use crate::terminal::device_args::{BridgeArgs, PinArgs};
use crate::terminal::explain_args::ExplainArgs;
use crate::terminal::interrupt;
use crate::terminal::live::{Live, levels_text};
use crate::terminal::progress::{note, warn};
use crate::terminal::reply::{Failure, Reply, Status};
use crate::units::parse_number;

/// After the last refresh, this much silence ends it.
const QUIET_SECONDS: f64 = 0.5;
/// No refresh lasts longer, so BUSY is then taken to be stuck.
const MAX_REFRESH_SECONDS: f64 = 120.0;

/// How long the bridge may take to send the rest of its buffer. A full one takes
/// a quarter of a second at full speed.
const MAX_DRAIN_TIME: Duration = Duration::from_secs(60);

/// Overhear your own board's traffic through the bridge, and name its mistakes
#[derive(clap::Args)]
#[command(
    after_help = "Start it before you clip on, and unclip before any other command. 3.3 V only.

Examples:
  epdctl listen --panel gdey027t91
  epdctl listen --refreshes 1 -o salvaged.toml
  epdctl listen --no-panel --controller uc8179 --glass glass.png"
)]
pub struct Args {
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "N", value_parser = parse_seconds)]
    seconds: Option<f64>,
    /// Stop after this many refreshes and a quiet half second
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    refreshes: Option<u32>,
    /// The board has no panel: pull BUSY toward idle, so that its driver runs on. Needs --panel or
    /// --controller
    #[arg(long)]
    no_panel: bool,
    #[command(flatten)]
    explain: ExplainArgs,
    #[command(flatten)]
    bridge: BridgeArgs,
    #[command(flatten)]
    pins: PinArgs,
}

pub(super) fn parse_seconds(text: &str) -> Result<f64, String> {
    let seconds = parse_number(text)?;
    if !(0.01..=86_400.0).contains(&seconds) {
        return Err("give 0.01 to 86400 seconds".into());
    }
    Ok(seconds)
}

impl Args {
    pub fn run(self, json: bool) -> Result<Reply> {
        let known = self.explain.read()?;
        let wiring = self.pins.wiring()?;
        let listen =
            Listen { pins: wiring.pins, mode: wiring.mode, pull_busy: self.busy_pull(&known)? };
        let port = self.bridge.port()?;
        let simulator = port.unit(known.panel.as_ref(), wiring.mode)?.map(Simulator::new);
        let mut link =
            port.open(simulator.as_ref(), self.bridge.link_timeout()).map_err(Error::from)?;

        interrupt::only_ends_work();
        let mut heard = Overheard::new(&listen);
        link.start_listening(listen, &mut |number, records| heard.take_frame(number, records))
            .map_err(Error::from)?;
        note(
            "Listening, with every pin let go. Clip on now, ground first, and then restart your board. Ctrl-C ends it.",
        );
        // A simulator that nothing paces is done before anyone could read along.
        let unpaced = simulator.as_ref().filter(|simulator| simulator.speed().is_infinite());
        let mut live = Live::new(unpaced.is_none() && !json, !self.explain.brief);
        let failure = self.hear(&mut link, &mut heard, &known, &mut live, unpaced).err();
        if failure.is_some() {
            heard.break_off();
        }

        let mut reply = self.reply(&heard, &known, &mut live, json);
        reply.set("simulated", simulator.is_some());
        reply.set("clock_hz", heard.fastest_hz());
        if simulator.is_some() {
            reply.text += "(simulated)\n";
        }
        note("Unclip the bridge before any other command, since that would drive these pins.");
        if let Some(failure) = failure {
            // The link's failure outranks any verdict on what came before it.
            reply.failure = None;
            reply = reply.failing(Error::from(failure));
        }
        Ok(reply)
    }

    /// The level that the bridge pulls BUSY to in place of a panel. None if there is a panel.
    fn busy_pull(&self, known: &Known) -> Result<Option<Level>> {
        if !self.no_panel {
            return Ok(None);
        }
        let Some(chip) = known.chip_before_reading() else {
            bail!(
                "--no-panel must know which level of BUSY is idle; give --controller, or a --panel \
                 with one chip"
            );
        };
        Ok(Some(chip.idle_level()))
    }

    /// Takes traffic until it is time to stop. `unpaced` is a simulator that runs at full speed.
    fn hear(
        &self,
        link: &mut Link,
        heard: &mut Overheard,
        known: &Known,
        live: &mut Live,
        unpaced: Option<&Simulator>,
    ) -> Result<(), LinkError> {
        while !interrupt::came() && !self.is_over(heard, live, unpaced) {
            link.take_frames(&mut |number, records| heard.take_frame(number, records))?;
            if is_too_fast(heard) {
                live.warn_of_fast_clock();
            } else if live.is_due(heard) && (live.is_shown || self.refreshes.is_some()) {
                live.update(heard, || explain(heard, known));
            }
            live.show_levels(heard);
        }
        drain(link, heard)
    }

    fn is_over(&self, heard: &Overheard, live: &Live, unpaced: Option<&Simulator>) -> bool {
        if heard.is_full() {
            warn("this is as much traffic as a capture may hold, so listening ends here");
            return true;
        }
        if let Some(seconds) = self.seconds
            && heard.seconds() >= seconds
        {
            return true;
        }
        if !has_settled(heard, live.progress.busy_level) {
            return false;
        }
        if let Some(wanted) = self.refreshes {
            // Refreshes can't be counted in traffic that is misread.
            let cannot_count = heard.has_traffic() && is_too_fast(heard);
            if live.progress.refreshes >= wanted as usize || cannot_count {
                return true;
            }
        }
        self.seconds.is_none() && unpaced.is_some_and(Simulator::has_sent_its_traffic)
    }

    fn reply(&self, heard: &Overheard, known: &Known, live: &mut Live, json: bool) -> Reply {
        if let Some(failure) = why_unusable(heard) {
            return Reply::default().failing(failure);
        }
        let explanation = explain(heard, known);
        live.show_last_steps(&explanation);
        self.explain.reply(&explanation, json, live.is_shown)
    }
}

/// Whether the traffic has been quiet for so long that the last refresh must be over.
fn has_settled(heard: &Overheard, busy_level: Option<Level>) -> bool {
    let is_busy = busy_level.is_some() && busy_level == heard.level(Signal::Busy);
    let needed = if is_busy { MAX_REFRESH_SECONDS } else { QUIET_SECONDS };
    heard.seconds() - heard.changed_at >= needed
}

/// The failure if there is nothing to judge: the traffic was misread, or there was none.
fn why_unusable(heard: &Overheard) -> Option<Failure> {
    if let Some(hz) = heard.fastest_hz()
        && is_too_fast(heard)
    {
        let message = format!(
            "the clock runs at about {:.0} MHz, and the listener gets bits wrong above {:.0}, so \
             nothing that it heard can be believed; the panels allow 20 MHz at most, so lower it",
            hz / 1e6,
            TRUSTED_HZ / 1e6
        );
        return Some(Failure::new(Status::CheckFailed, message));
    }
    if !heard.has_traffic() {
        let message = format!(
            "no command was heard ({}); check the clips and --board or --pins, and that CS# goes \
             high between transfers",
            levels_text(heard)
        );
        return Some(Failure::new(Status::PanelFault, message));
    }
    None
}

/// Stops the listener, and takes what is left in its buffer.
fn drain(link: &mut Link, heard: &mut Overheard) -> Result<(), LinkError> {
    link.stop_listening(&mut |number, records| heard.take_frame(number, records))?;
    let deadline = link.now() + MAX_DRAIN_TIME;
    while !heard.has_ended {
        if link.now() >= deadline {
            return Err(LinkError::Stalled);
        }
        link.take_frames(&mut |number, records| heard.take_frame(number, records))?;
    }
    Ok(())
}

/// Whether the clock is above what the listener reads reliably.
fn is_too_fast(heard: &Overheard) -> bool {
    heard.fastest_hz().is_some_and(|hz| hz > TRUSTED_HZ)
}

fn explain(heard: &Overheard, known: &Known) -> Explanation {
    Explanation::of(Sequence::of_capture(heard.capture(), known.chip_before_reading()), known)
}
