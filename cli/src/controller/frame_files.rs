//! How a file holds the frame of a request: as a picture, as raw planes or as source code.

use std::path::Path;

use super::Show;
use crate::error::InputError;
use crate::panel::Panel;
use crate::picture::export::Packing;
use crate::picture::{Conversion, Converted, input};

impl Show {
    /// How a file holds the planes of this refresh.
    pub(crate) fn packing<'a>(&self, panel: &'a Panel) -> Result<Packing<'a>, InputError> {
        let planes = panel.mode_for(self.refresh, self.waveform.is_some())?.planes(
            panel,
            self.refresh,
            self.waveform.as_ref(),
        )?;
        Ok(Packing::new(panel, self.refresh, planes))
    }

    /// Reads any file that holds a picture, for this refresh.
    pub(crate) fn read_frame(
        &self,
        path: &Path,
        panel: &Panel,
        conversion: &Conversion,
    ) -> Result<Converted, InputError> {
        input::read_frame(path, panel, self.refresh, || self.packing(panel), conversion)
    }
}
