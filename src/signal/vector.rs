//! Complex vectors, laid out so that the compiler can use vector instructions on them.

use std::borrow::Borrow;

use num_complex::Complex64;

/// Each sum is made in this many strands, whatever the processor, so its bits are always the same.
const LANES: usize = 8;

/// Both parts are padded with zeros to a whole number of lanes.
#[derive(Clone, Debug)]
pub struct Vector {
    pub re: Vec<f64>,
    pub im: Vec<f64>,
}

impl Vector {
    pub fn zeros(length: usize) -> Self {
        let zeros = vec![0.0; length.next_multiple_of(LANES)];
        Self { re: zeros.clone(), im: zeros }
    }

    pub fn get(&self, index: usize) -> Complex64 {
        Complex64::new(self.re[index], self.im[index])
    }

    pub fn clear(&mut self) {
        self.re.fill(0.0);
        self.im.fill(0.0);
    }

    /// The sum of `conj(self) other`.
    #[inline(always)]
    pub fn inner(&self, other: &Self) -> Complex64 {
        let (mut re, mut im) = ([0.0; LANES], [0.0; LANES]);
        for ((a_re, a_im), (b_re, b_im)) in self.lanes().zip(other.lanes()) {
            re = std::array::from_fn(|i| re[i] + (a_re[i] * b_re[i] + a_im[i] * b_im[i]));
            im = std::array::from_fn(|i| im[i] + (a_re[i] * b_im[i] - a_im[i] * b_re[i]));
        }
        Complex64::new(total(re), total(im))
    }

    /// Takes away `other` times `factor`.
    #[inline(always)]
    pub fn subtract(&mut self, other: &Self, factor: Complex64) {
        let own = self.re.iter_mut().zip(&mut self.im);
        for ((re, im), (&other_re, &other_im)) in own.zip(other.re.iter().zip(&other.im)) {
            let term = Complex64::new(other_re, other_im) * factor;
            (*re, *im) = (*re - term.re, *im - term.im);
        }
    }

    /// The square of its length.
    #[inline(always)]
    pub fn energy(&self) -> f64 {
        let mut sum = [0.0; LANES];
        for (re, im) in self.lanes() {
            sum = std::array::from_fn(|i| sum[i] + (re[i] * re[i] + im[i] * im[i]));
        }
        total(sum)
    }

    #[inline(always)]
    fn lanes(&self) -> impl Iterator<Item = (&[f64; LANES], &[f64; LANES])> {
        self.re.as_chunks().0.iter().zip(self.im.as_chunks().0)
    }
}

/// Not inlined, since the compiler would then split the strands' vectors to suit this last sum.
#[inline(never)]
fn total([a, b, c, d, e, f, g, h]: [f64; LANES]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

impl<T: Borrow<Complex64>> FromIterator<T> for Vector {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let parts = values.into_iter().map(|value| (value.borrow().re, value.borrow().im));
        let (mut re, mut im): (Vec<f64>, Vec<f64>) = parts.unzip();
        let padded = re.len().next_multiple_of(LANES);
        re.resize(padded, 0.0);
        im.resize(padded, 0.0);
        Self { re, im }
    }
}
