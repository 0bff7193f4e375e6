//! Processor features, chosen at run time so that users need no compiler flags.

/// Runs `kernel` compiled for hardware popcount and wide vectors where the processor has them.
///
/// The kernel is compiled twice, with and without the features, but only as far as it is
/// inlined. So mark the closure and every function that counts bits for it `#[inline(always)]`:
/// one that is called instead counts in software, several times more slowly.
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "popcnt,bmi1,bmi2,avx2")]
        fn with_bit_instructions<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        if is_x86_feature_detected!("popcnt")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("avx2")
        {
            // SAFETY: the four features were just detected.
            return unsafe { with_bit_instructions(kernel) };
        }
    }
    kernel()
}

/// Asks for the cache line of `item` without waiting for it.
#[inline(always)]
pub fn prefetch<T>(item: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch has no effect that a program can see.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(item.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// Spreads the low bits of `bits` over the set positions of `mask`, as x86's `pdep` does.
///
/// For example, `0b101` deposited in `0b1101_0000` is `0b1001_0000`.
#[inline(always)]
pub fn deposit(bits: u64, mask: u64) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("bmi2") {
        // SAFETY: BMI2 was just detected.
        return unsafe { std::arch::x86_64::_pdep_u64(bits, mask) };
    }
    deposit_portably(bits, mask)
}

fn deposit_portably(mut bits: u64, mut mask: u64) -> u64 {
    let mut spread = 0;
    while bits != 0 && mask != 0 {
        spread |= (bits & 1) << mask.trailing_zeros();
        bits >>= 1;
        mask &= mask - 1;
    }
    spread
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn deposit_agrees_with_its_portable_form() {
        let rng = &mut StdRng::seed_from_u64(3);
        assert_eq!(deposit_portably(0b101, 0b1101_0000), 0b1001_0000);
        for _ in 0..1000 {
            let bits = rng.random();
            let mask = rng.random();
            assert_eq!(deposit(bits, mask), deposit_portably(bits, mask));
        }
    }
}
