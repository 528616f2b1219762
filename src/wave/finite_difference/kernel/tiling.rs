//! The size of the sweep's front and of a row's pieces, from the processor's caches. They change the
//! speed, and never the bits.

use std::path::Path;
use std::sync::LazyLock;

use super::BLOCK;
use crate::wave::finite_difference::domain::VECTOR;

/// The most planes by which the last step trails the first.
const MOST_LEAN: usize = 32;

/// The share of a cache that a front can count on.
const USABLE: f64 = 0.7;

/// The front's thickness is a multiple of this, which every kernel's group of planes divides.
const GROUP: usize = 4;

/// A shorter piece would cost more to begin than the first cache can save.
const SHORTEST_PIECE: usize = 4 * VECTOR;

/// The most cells of a row that are taken at once. It is no multiple of a page.
pub const LONGEST_PIECE: usize = 69 * VECTOR;

/// The bytes that one core has to itself in its first level of cache, in its second, and in all past the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Caches {
    pub(super) first: usize,
    near: usize,
    all: usize,
}

impl Caches {
    /// Those of a common server, for systems that do not say.
    const USUAL: Self = Self { first: 32 << 10, near: 1 << 20, all: 4 << 20 };

    pub fn of_this_processor() -> Self {
        static READ: LazyLock<Option<Caches>> =
            LazyLock::new(|| Caches::read(Path::new("/sys/devices/system/cpu/cpu0/cache")));
        READ.unwrap_or(Self::USUAL)
    }

    /// Every core is taken to be busy, with one thread.
    fn read(folder: &Path) -> Option<Self> {
        let cache = |index: usize| {
            let read =
                |name| std::fs::read_to_string(folder.join(format!("index{index}/{name}"))).ok();
            let level: usize = read("level")?.trim().parse().ok()?;
            let kibibytes: usize = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
            let map = read("shared_cpu_map")?;
            let threads: u32 =
                map.chars().filter_map(|it| it.to_digit(16)).map(u32::count_ones).sum();
            let holds_data = read("type")?.trim() != "Instruction";
            Some((level, 1024 * kibibytes * usize::from(holds_data), threads.max(1) as usize))
        };
        let caches = Vec::from_iter((0..).map_while(cache));
        let threads_a_core = caches.first()?.2;
        let share = |level: usize| -> usize {
            let shares = caches.iter().filter(|cache| cache.0 == level);
            shares.map(|(_, bytes, threads)| bytes * threads_a_core / threads).sum()
        };
        (share(2) > 0).then(|| Self { first: share(1), near: share(2), all: share(2) + share(3) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tiling {
    /// The steps that go together.
    pub depth: usize,
    /// The front moves this many planes at a time.
    pub thickness: usize,
    /// The rows of y in a tile.
    pub rows: usize,
}

impl Tiling {
    /// The thickest front that stays in the core's own cache, with the planes that it is fetching.
    /// Each move has its overhead.
    pub fn plane(caches: Caches, radius: usize, row_bytes: usize) -> Self {
        let depth = BLOCK.min(MOST_LEAN / radius);
        let room = rows_in(caches.near, row_bytes).saturating_sub((depth + 1) * radius);
        Self { depth, thickness: GROUP * (room / 2 / GROUP).clamp(3, 12), rows: 1 }
    }

    /// Of the fronts that stay in cache, the one that reads least from memory. A block reads each
    /// tile once, with the rows that it leans over.
    pub fn volume(caches: Caches, radius: usize, row_bytes: usize) -> Self {
        let fitting = |depth: usize| {
            let thickness = GROUP;
            let rows = rows_in(caches.all, row_bytes) / (thickness + (depth + 1) * radius);
            Self { depth, thickness, rows: rows.saturating_sub(2 * radius).clamp(16, 64) }
        };
        let reads = |Self { depth, rows, .. }: &Self| {
            (rows + (depth + 1) * radius) as f64 / (rows * depth) as f64
        };
        let fits = |it: &Self| it.rows > 16 && it.depth * radius <= MOST_LEAN;
        let fronts = [BLOCK, BLOCK / 2].map(fitting).into_iter().filter(fits);
        fronts.min_by(|a, b| reads(a).total_cmp(&reads(b))).unwrap_or(fitting(BLOCK / 2))
    }
}

/// How many of a row's `cells` are taken at once, if each needs so many `bytes` in the first cache. Each
/// piece has its overhead, so a row that just fits is left whole.
#[inline]
pub fn piece_length(first_cache: usize, cells: usize, bytes: usize) -> usize {
    // The stencil reads a vector past each end.
    let (ends, room) = (2 * VECTOR, first_cache * 4 / 5);
    if (cells + ends) * bytes <= first_cache && cells <= LONGEST_PIECE {
        return cells;
    }
    let longest =
        (room / bytes).saturating_sub(ends).clamp(SHORTEST_PIECE, LONGEST_PIECE) / VECTOR * VECTOR;
    cells.div_ceil(cells.div_ceil(longest).max(1)).next_multiple_of(VECTOR)
}

fn rows_in(bytes: usize, row_bytes: usize) -> usize {
    (USABLE * bytes as f64) as usize / row_bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_core_gets_its_share_of_the_caches_that_the_system_lists() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(Caches::read(folder.path()), None);
        // Eight cores of two threads share the last level.
        let (core, eight) = ("0001,00000001", "00ff,000000ff");
        let caches = [(1, 32, core), (1, 48, core), (2, 512, core), (3, 32768, eight)];
        for (index, (level, size, map)) in caches.into_iter().enumerate() {
            let cache = folder.path().join(format!("index{index}"));
            std::fs::create_dir(&cache).unwrap();
            let kind = ["Instruction\n", "Data\n", "Unified\n"][index.min(2)];
            std::fs::write(cache.join("type"), kind).unwrap();
            std::fs::write(cache.join("level"), format!("{level}\n")).unwrap();
            std::fs::write(cache.join("size"), format!("{size}K\n")).unwrap();
            std::fs::write(cache.join("shared_cpu_map"), format!("{map}\n")).unwrap();
        }
        assert_eq!(
            Caches::read(folder.path()),
            Some(Caches { first: 48 << 10, near: 512 << 10, all: 4608 << 10 })
        );
    }

    #[test]
    fn a_row_that_does_not_fit_is_cut_evenly() {
        let of = |first_cache, cells| piece_length(first_cache, cells, 144);
        assert_eq!([of(48 << 10, 288), of(32 << 10, 288), of(32 << 10, 208)], [288, 144, 112]);
        assert_eq!([of(0, 0), of(0, 4 * SHORTEST_PIECE)], [0, SHORTEST_PIECE]);
        assert_eq!(of(1 << 30, 2 * LONGEST_PIECE), LONGEST_PIECE);
    }

    #[test]
    fn a_smaller_cache_gets_a_smaller_front_that_fits_in_it() {
        let [small, large] = [(512 << 10, 3 << 20), (2 << 20, 16 << 20)].map(|(near, all)| {
            let caches = Caches { near, all, ..Caches::USUAL };
            let Tiling { depth, thickness, rows } = Tiling::volume(caches, 4, 288 * 12);
            assert!((thickness + 4 * depth + 4) * (rows + 8) * 288 * 12 < all);
            [depth, rows, Tiling::plane(caches, 4, 1040 * 12).thickness]
        });
        assert!(
            small.iter().zip(large).all(|(&small, large)| small < large),
            "{small:?} {large:?}"
        );
    }
}
