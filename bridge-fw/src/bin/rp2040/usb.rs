//! The USB serial port. Baud rate and DTR are accepted and ignored.

use epdctl_bridge::{Bus, Relay};
use epdctl_protocol::{USB_PID, USB_VID};
use rp2040_hal::usb::UsbBus;
use usb_device::bus::UsbBusAllocator;
use usb_device::device::{
    StringDescriptors, UsbDevice, UsbDeviceBuilder, UsbDeviceState, UsbRev, UsbVidPid,
};
use usbd_serial::CdcAcmClass;

/// The size of a full-speed USB packet.
const PACKET: usize = 64;

/// Replies travel in short packets. Each then ends its transfer, so no host holds bytes back for a
/// zero-length packet; and erratum RP2040-E15 needs a bulk IN buffer of more than 50 bytes.
const REPLY_PACKET: usize = 48;

/// The host is streaming while its packets come closer together than this. Each reply packet takes
/// bus time from them, so replies then wait until they fill a packet.
const STREAMING_US: u64 = 120;

/// While packets stream in, the next one lands this long after the last was taken.
const NEXT_PACKET_US: core::ops::Range<u64> = 36..60;

/// The USB device, with a packet's buffer for each direction.
pub struct Port<'a> {
    device: UsbDevice<'a, UsbBus>,
    /// Its interfaces declare no protocol, so it does not advertise AT commands.
    class: CdcAcmClass<'a, UsbBus>,
    /// The last packet from the host.
    packet: [u8; PACKET],
    /// Bytes that wait to go to the host.
    replies: [u8; REPLY_PACKET],
    replies_len: usize,
    last_received_us: u64,
}

impl<'a> Port<'a> {
    pub fn new(allocator: &'a UsbBusAllocator<UsbBus>, serial: &'a str) -> Self {
        let class = CdcAcmClass::new(allocator, PACKET as u16);
        let strings = StringDescriptors::default()
            .manufacturer("epdctl")
            .product("epdctl bridge")
            .serial_number(serial);
        let device = UsbDeviceBuilder::new(allocator, UsbVidPid(USB_VID, USB_PID))
            .strings(&[strings])
            .and_then(|builder| builder.max_packet_size_0(PACKET as u8))
            .and_then(|builder| builder.max_power(250))
            .expect("valid descriptors")
            // As the Pico SDK's serial port, which is proven on Linux, macOS and Windows.
            .composite_with_iads()
            // Windows asks a device that says 2.1 for a further descriptor, and the SDK avoids that.
            .usb_rev(UsbRev::Usb200)
            .build();
        Self {
            device,
            class,
            packet: [0; PACKET],
            replies: [0; REPLY_PACKET],
            replies_len: 0,
            last_received_us: 0,
        }
    }

    /// Moves at most a packet each way.
    pub fn serve(&mut self, relay: &mut Relay<'_, impl Bus>) {
        self.serve_control_requests();
        if self.device.state() != UsbDeviceState::Configured {
            relay.host_gone();
            self.replies_len = 0;
            return;
        }
        self.take_packet(relay);

        let output = relay.output();
        let room = &mut self.replies[self.replies_len..];
        let len = output.len().min(room.len());
        room[..len].copy_from_slice(&output[..len]);
        relay.sent(len);
        self.replies_len += len;

        let min_len = if self.silence_us(relay) < STREAMING_US { REPLY_PACKET } else { 1 };
        if self.replies_len < min_len {
            return;
        }
        if self.class.write_packet(&self.replies[..self.replies_len]).is_ok() {
            self.replies_len = 0;
        }
    }

    /// This is large and seldom has anything to do, so it stays in flash. Its idle path is the only
    /// busy code there, and so never leaves the cache.
    #[inline(never)]
    fn serve_control_requests(&mut self) {
        self.device.poll(&mut [&mut self.class]);
    }

    /// If a packet is about to land, does nothing but wait for it.
    ///
    /// The HAL has one buffer for the host's packets, and refuses the next until that is emptied.
    /// A packet leaves only 6 µs of its slot for this, and a turn of the main loop takes longer.
    pub fn catch_packet(&mut self, relay: &mut Relay<'_, impl Bus>) {
        while NEXT_PACKET_US.contains(&self.silence_us(relay)) {
            if self.take_packet(relay) {
                return;
            }
        }
    }

    /// Passes a packet from the host to the relay, and returns whether there was one.
    fn take_packet(&mut self, relay: &mut Relay<'_, impl Bus>) -> bool {
        let Ok(len) = self.class.read_packet(&mut self.packet) else { return false };
        self.last_received_us = relay.bus().now_us();
        relay.receive(&self.packet[..len]);
        true
    }

    /// The time since the host's last packet.
    fn silence_us(&self, relay: &mut Relay<'_, impl Bus>) -> u64 {
        relay.bus().now_us() - self.last_received_us
    }
}
