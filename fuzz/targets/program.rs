#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| epdctl::fuzz::program(data));
