/* The boot ROM runs the first 256 bytes of flash, which set up XIP and jump to the vector table.
   RAM is the four striped banks, and the two of 4 KiB that follow them. */
MEMORY {
    BOOT2 : ORIGIN = 0x10000000, LENGTH = 256
    FLASH : ORIGIN = 0x10000100, LENGTH = 1024K - 256
    RING  : ORIGIN = 0x20000000, LENGTH = 16K
    RAM   : ORIGIN = 0x20004000, LENGTH = 248K
}

SECTIONS {
    .boot2 ORIGIN(BOOT2) : { KEEP(*(.boot2)); } > BOOT2
} INSERT BEFORE .text;

/* The listener's ring, which DMA needs at a multiple of its size. */
SECTIONS {
    .ring (NOLOAD) : { *(.ring); } > RING
} INSERT AFTER .uninit;

/* A miss of the flash cache costs 4 us, and a USB packet leaves 6 us to spare. So what runs for each
   packet and each step is copied to RAM at the start, along with .data. Much of it is in other
   crates, so it is chosen here by name. A test on the emulator counts the misses in an upload. */
SECTIONS {
    .hot : ALIGN(4) {
        *(.text.*bridge_fw*main_loop* .text.*bridge_fw*_packet*)
        *(.text.*PanelBus*write* .text.*PanelBus*set_* .text.*PanelBus*now_us* .text.*PanelBus*busy*)
        *(.text.*Shifter*start* .text.*InstructionOperands*encode*)
        *(.text.*epdctl_bridge*relay* .text.*epdctl_bridge*queue*)
        *(.text.*Runner*advance* .text.*Runner*write* .text.*Runner*watch*)
        *(.text.*epdctl_bridge*listener* .text.*PanelBus*look* .text.*PanelBus*pages* .text.*PanelBus*clock*)
        *(.text.*Tap*restart* .text.*Tap*execute* .text.*epdctl_protocol*heard*)
        *(.text.*epdctl_protocol*frame* .text.*epdctl_protocol*message*)
        *(.text.*postcard* .text.*cobs* .text.*serde_core*impls*)
        *(.text.*crc*update_table* .rodata.*epdctl_protocol*frame*CRC*)
        *(.text.*usb_device*endpoint* .text.*critical_section*)
        *(.text.__aeabi_mem* .text.*copy_from_slice*)
        . = ALIGN(4);
    } > RAM AT > FLASH
} INSERT AFTER .data;

ASSERT(ADDR(.hot) - ADDR(.data) == LOADADDR(.hot) - LOADADDR(.data),
       ".hot must lie as far from .data in flash as in RAM, since they are copied as one");
