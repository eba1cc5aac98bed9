//! The pricing's kernel: what sites collect in the sixteen parts of a patch, all at once.

use crate::geometry::PARTS;
use crate::runtime::vectorised;

/// A lot as the parts of one patch see it. Lengths are from the patch's centre, in any one unit.
#[derive(Clone, Copy)]
pub(super) struct PricedGroup {
    pub at: [f32; 3],
    /// Squared: the reach of a part's centre, and of any point in the part.
    pub reaches2: [f32; 2],
    pub price: f32,
    /// Its demand in capacities, and its price per capacity.
    pub size: f32,
    pub rate: f32,
}

/// By part: what a site collects at its centre, and the most that one may anywhere in it.
pub(super) struct Takings {
    pub central: [f32; PARTS],
    pub most: [f32; PARTS],
}

/// By part: a bit for each of up to 32 offers, set if some site in the part may reach it.
pub(super) type Reached = [u32; PARTS];

vectorised! {
    /// `offers` go by falling rate. Pushes onto `reached` for every 32 of them.
    pub(super) fn takings(centres: &[[f32; PARTS]; 3], offers: &[PricedGroup], reached: &mut Vec<Reached>) -> Takings {
        let (mut central, mut most) = ([0.0; PARTS], [0.0; PARTS]);
        let (mut central_room, mut most_room) = ([1.0; PARTS], [1.0; PARTS]);
        for offers in offers.chunks(32) {
            let mut bits = [0; PARTS];
            for (index, &PricedGroup { at, reaches2, price, size, rate }) in offers.iter().enumerate() {
                let mut chords2 = [0.0; PARTS];
                for axis in 0..3 {
                    for part in 0..PARTS {
                        let step = centres[axis][part] - at[axis];
                        chords2[part] += step * step;
                    }
                }
                for (sums, rooms, reach2) in [(&mut central, &mut central_room, reaches2[0]), (&mut most, &mut most_room, reaches2[1])] {
                    for part in 0..PARTS {
                        let free = f32::from_bits(f32::to_bits(rooms[part]) & u32::from(chords2[part] <= reach2).wrapping_neg());
                        sums[part] += least(price, free * rate);
                        rooms[part] -= least(size, free);
                    }
                }
                for part in 0..PARTS {
                    bits[part] |= 1 << index & u32::from(chords2[part] <= reaches2[1]).wrapping_neg();
                }
            }
            reached.push(bits);
        }
        Takings { central, most }
    }
}

/// One instruction, which `f32::min` is not.
#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
