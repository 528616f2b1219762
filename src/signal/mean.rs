//! The mean of some samples, and how well it is known.

#[derive(Clone, Copy, Debug)]
pub struct Mean {
    pub value: f64,
    /// Half the width of its 95% confidence interval. NaN for a single sample.
    pub margin: f64,
}

impl Mean {
    pub fn of(samples: impl IntoIterator<Item = impl Into<f64>>) -> Self {
        let samples: Vec<f64> = samples.into_iter().map(Into::into).collect();
        let count = samples.len() as f64;
        let value = samples.iter().sum::<f64>() / count;
        let variance =
            samples.iter().map(|sample| (sample - value).powi(2)).sum::<f64>() / (count - 1.0);
        Self { value, margin: student(samples.len().saturating_sub(1)) * (variance / count).sqrt() }
    }
}

/// The 97.5% point of Student's distribution, to within 1%.
fn student(freedom: usize) -> f64 {
    let inverse = 1.0 / freedom as f64;
    match freedom {
        1 => 12.71,
        2 => 4.303,
        _ => 1.96 + inverse * (2.372 + inverse * (2.822 + inverse * 2.556)),
    }
}
