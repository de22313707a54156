//! `epdctl lut upload`: a waveform into the chip's registers and back, without a refresh.

use anyhow::Result;
use serde_json::json;

use super::source::WaveformArgs;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::reply::Reply;

/// Upload a waveform and read it back, without a refresh
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl lut upload mine.toml --panel aes128296a00")]
pub struct Args {
    #[command(flatten)]
    source: WaveformArgs,
    /// Upload it even if it is grossly unbalanced, or its size can't be confirmed
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let Self { source, force, device } = self;
        let panel = device.panel.required()?;
        let waveform =
            source.hints.load(&source.file, device.panel.controller, Some(&panel), None)?;
        device.protect(&source.file)?;
        panel.check_on_any_chip(None, |panel| {
            let whole = panel.complete(&waveform, &panel.full_steps());
            panel.check_waveform(&whole)?;
            whole.approve(force).map(drop)
        })?;
        with_device(&device, Some(&panel), |connection| {
            let (waveform, verified) =
                connection.device.upload_waveform(&panel, &waveform, force)?;
            let bytes = waveform.layout.bytes();
            let how = if verified {
                "and read them back right"
            } else {
                "but the chip doesn't read them back, so they are not verified"
            };
            let json = json!({
                "bytes": bytes,
                "verified": verified,
                "predicted_ms": waveform.known_duration().map(|time| time.as_millis()),
            });
            let mut reply = connection.reply(&format!("Uploaded {bytes} bytes, {how}"), json);
            reply.text +=
                ".\nThe next reset drops them; `epdctl show --lut` refreshes with a waveform.";
            Ok(reply)
        })
    }
}
