//! The vector instructions that the kernels can be run with.

use crate::error::{Error, Result};

/// Names narrower instructions than the processor's best, for comparisons and mixed clusters.
const VARIABLE: &str = "WAVEFOCUS_KERNEL";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instructions {
    Avx512,
    Avx2,
    Neon,
    /// Plain Rust, which the compiler vectorises for the build's target.
    Portable,
}

impl Instructions {
    /// The widest first.
    pub const ALL: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// The widest that this processor has, unless the environment names others.
    pub fn chosen() -> Result<Self> {
        let asked = std::env::var(VARIABLE).unwrap_or_default();
        let available = Self::ALL.into_iter().filter(|set| set.is_available());
        available.clone().find(|set| asked.is_empty() || asked == set.name()).ok_or_else(|| {
            let names: Vec<_> = available.map(Self::name).collect();
            Error::bad_input(
                VARIABLE,
                format!("this processor has no kernel {asked:?}"),
                format!("Unset it, or choose from {}", names.join(", ")),
            )
        })
    }

    pub fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            Self::Neon => cfg!(all(target_arch = "aarch64", target_feature = "neon")),
            other => other == Self::Portable,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Neon => "neon",
            Self::Portable => "scalar",
        }
    }
}
