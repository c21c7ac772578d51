#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|data: &[u8]| common::read_after(b"ncols 3\nnrows 2\n", data));
