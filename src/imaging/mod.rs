//! Imaging methods. Each takes arrays and returns arrays.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Rtm,
    ZeroPhase(ZeroPhase),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ZeroPhase {
    pub mask: Mask,
    pub gate: Gate,
    /// The lag at which the gate is half open, in seconds. `None` chooses it from the data.
    pub tau_res: Option<f64>,
    /// The standard deviation of the window on the back-propagated field, in seconds.
    pub window: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mask {
    Broadband,
    PerFrequency,
}

/// Which image the mask multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    Standard,
    Envelope,
}
