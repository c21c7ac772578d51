#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|data: &[u8]| common::read_after(b"\x93NUMPY\x01\0", data));
