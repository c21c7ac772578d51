#![no_main]

mod common;

/// The fuzzer stops at any panic, even one that is caught. The reader catches those of the LAZ
/// decoder and reports a corrupt file, so they are let through.
fn allow_the_decoder_to_panic() {
    let stop = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic
            .location()
            .is_some_and(|at| at.file().contains("laz-"))
        {
            stop(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(
    init: allow_the_decoder_to_panic(),
    |data: &[u8]| common::read_after(b"LASF", data)
);
