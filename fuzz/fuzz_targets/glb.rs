#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|data: &[u8]| common::read_after(b"glTF\x02\0\0\0", data));
