//! Where sites may stand, read from the lists; and a finished site.

use geo::{Coord, Geometry, Line};

use super::bits::{BitSet, ones};
use super::locator::ListLocator;
use super::source::Choice;
use super::{Listed, WELL_WITHIN};
use crate::Result;
use crate::geometry::{Chord, Part, Vec3, point_at, visit_parts};
use crate::model::{Divisibility, Location, Support};
use crate::reach::{Description, Distances, Locator, Needs, Placement};

impl Listed<'_> {
    /// The largest capacity of a new site that reaches `item`, of the pinned ones or of the others.
    fn largest_new(&self, item: u32, is_pinned: bool) -> Option<f64> {
        let of_type = |site_type: usize| {
            let (layer, ceiling) = (self.layer(site_type), self.model.type_capacity(site_type));
            let slabs =
                layer.matrix.holders(item).filter(|&(slab, _)| layer.is_pinned(slab) == is_pinned);
            let mut largest = None;
            for position in
                slabs.flat_map(|(slab, lanes)| ones(lanes).map(move |lane| 64 * slab + lane))
            {
                if !self.has_varied_terms || largest == Some(ceiling) {
                    return Some(ceiling);
                }
                let capacity = self.terms(layer.support(position), site_type).capacity;
                largest = Some(capacity.max(largest.unwrap_or(0.0)));
            }
            largest
        };
        self.model.site_types().filter_map(of_type).reduce(f64::max)
    }

    /// The candidate points that reach all of `items`, of which there is at least one.
    fn common_points(&self, items: &[u32], site_type: usize) -> impl Iterator<Item = u32> {
        let layer = self.layer(site_type);
        let slabs = layer.matrix.holders(items[0]).take_while(|&(slab, _)| layer.is_pinned(slab));
        slabs.flat_map(move |(number, lanes)| {
            let slab = &layer.matrix.slabs[number as usize];
            let keep = |lanes: u64, &item: &u32| {
                slab.get(item).map(|mask| mask & lanes).filter(|&lanes| lanes != 0)
            };
            ones(items.iter().try_fold(lanes, keep).unwrap_or(0))
                .map(move |lane| 64 * number + lane)
        })
    }

    /// The candidate points with these very coordinates.
    fn points_at(&self, position: Coord) -> impl Iterator<Item = u32> {
        let (points, at) = (self.source.points(), self.model.embedding.embed(position));
        let order = self.points_by_position.get_or_init(|| {
            let mut order: Vec<u32> = (0..points.len() as u32).collect();
            order.sort_by(|&a, &b| points[a as usize].at.order(&points[b as usize].at));
            order
        });
        let first = order.partition_point(|&point| points[point as usize].at.order(&at).is_lt());
        order[first..].iter().copied().take_while(move |&point| points[point as usize].at == at)
    }

    /// Lends `work` all that meets the needs but for range and spacing. Of the candidate points, only
    /// those that pass the test.
    fn with_choice<R>(
        &self,
        needs: &Needs,
        test: impl Fn(Vec3) -> bool,
        work: impl FnOnce(Choice) -> R,
    ) -> R {
        let allows = |candidate: Option<usize>| {
            let terms =
                self.model.new_site(Default::default(), Support::Free, needs.site_type, candidate);
            terms.cost <= needs.most_cost
                && Divisibility::Whole.admits(needs.load, terms.capacity)
                && terms.takes(self.model.group(needs.items[0]))
        };
        let is_allowed = |&point: &u32| {
            allows(self.candidate(Support::Point(point)))
                && needs.vacancy.is_free(point)
                && test(self.source.points()[point as usize].at)
        };
        let points: Vec<u32> =
            self.common_points(needs.items, needs.site_type).filter(is_allowed).collect();
        work(Choice { points: &points, allows: &allows })
    }

    /// For a `centre` on a road that is too near another site: the nearest place in its region that is
    /// not, or else the best candidate point.
    fn beside(&self, centre: &Location, needs: &Needs, choice: Choice) -> Option<Location> {
        let (model, limit) = (self.model, self.layer(needs.site_type).limit);
        let (spacing, mut places) = (model.vacant.spacing()?, Vec::new());
        let region = self
            .source
            .region(centre.support, needs.items, limit * WELL_WITHIN, Some(choice))
            .ok()?;
        let mut add_places = |part: Part| {
            let Part::Line(vertices) = part else { return model.control.check() };
            for line in vertices.windows(2).map(|ends| Line::new(ends[0], ends[1])) {
                let chord = Chord::new(
                    [line.start, line.end].map(|end| model.embedding.embed(end)),
                    spacing,
                );
                let at = |share: f64| model.embedding.embed(point_at(line, share));
                let radius = spacing.reach(centre.centre) + (at(0.5) - chord.at(0.5)).length();
                let blocker = |share: f64| needs.vacancy.blocker(at(share));
                let shares =
                    chord.escapes(chord.share_nearest(centre.centre), [0.0, 1.0], radius, blocker);
                places.extend(shares.map(|share| {
                    (at(share).chord2(centre.centre).to_bits(), point_at(line, share))
                }));
            }
            model.control.check()
        };
        visit_parts(&region, &mut add_places).ok()?;
        places.sort_by_key(|place| place.0);
        let on_roads = places.into_iter().flat_map(|place| self.source.unpinned_at(place.1));
        let on_point =
            || self.source.centre(needs.items, limit, Choice { allows: &|_| false, ..choice });
        let all = on_roads
            .filter(|&site| (choice.allows)(self.candidate(site)))
            .chain(std::iter::once_with(on_point).flatten());
        all.map(|site| self.location(site, needs.site_type)).find(|site| {
            needs.vacancy.allows(site) && needs.items.iter().all(|&item| self.reaches(site, item))
        })
    }

    /// The whole feasible region.
    fn region(&self, site: &Location, items: &[u32]) -> Result<Geometry> {
        self.source.region(site.support, items, self.drawn[site.site_type], None)
    }
}

impl Placement for Listed<'_> {
    fn existing(&self) -> &[Location] {
        &self.existing
    }

    fn candidate_point_count(&self) -> usize {
        self.source.points().len()
    }

    fn candidate_points(&self, items: &[u32]) -> Result<Vec<Location>> {
        let mut points = Vec::new();
        for site_type in self.model.site_types().filter(|_| self.candidate_point_count() > 0) {
            self.model.control.check()?;
            let layer = self.layer(site_type);
            let positions = layer.matrix.positions_of(&items.iter().copied().collect());
            let pinned = positions.iter().take_while(|position| layer.is_pinned(position / 64));
            points.extend(pinned.map(|point| self.location(Support::Point(point), site_type)));
        }
        Ok(points)
    }

    fn largest_unpinned(&self, item: u32) -> Option<f64> {
        self.largest_new(item, false)
    }

    fn largest_pinned(&self, item: u32) -> Option<f64> {
        let existing = self.layer(self.model.existing_type()).matrix.positions(item);
        let capacities = existing.map(|site| self.existing[site as usize].capacity);
        capacities.chain(self.largest_new(item, true)).reduce(f64::max)
    }

    fn centre(&self, needs: &Needs) -> Option<Location> {
        // Whatever any site reaches is listed, so this spares a search that must fail.
        self.layer(needs.site_type).matrix.holders(needs.items[0]).next()?;
        let is_apart = |at: Vec3| needs.vacancy.blocker(at).is_none();
        self.with_choice(needs, is_apart, |choice| {
            let site =
                self.source.centre(needs.items, self.layer(needs.site_type).limit, choice)?;
            let site = self.location(site, needs.site_type);
            if is_apart(site.centre) { Some(site) } else { self.beside(&site, needs, choice) }
        })
    }

    fn centre_work(&self, site_type: usize) -> u64 {
        self.source.search_work(self.layer(site_type).typical_size)
    }

    fn locations_at(&self, position: Coord, site_type: usize) -> Vec<Location> {
        let points = self.points_at(position).map(Support::Point);
        let sites = points.chain(self.source.unpinned_at(position));
        sites.map(|site| self.location(site, site_type)).collect()
    }

    fn locator(&self) -> Box<dyn Locator + '_> {
        Box::new(ListLocator::new(self))
    }

    fn describe(
        &self,
        site: &Location,
        items: &[u32],
        objects: &[u32],
        is_drawn: bool,
    ) -> Result<Description> {
        let items: Vec<u32> = items.iter().copied().collect::<BitSet>().iter().collect();
        let mut by_item = Vec::new();
        self.distances(site, &items, &mut by_item);
        let mut distances = vec![f64::INFINITY; objects.len()];
        for (&item, &distance) in items.iter().zip(&by_item) {
            // An item may have many more objects than the site takes.
            let own = self.model.objects(item);
            if own.len() > objects.len() {
                let is_own = |entry: &(&mut f64, &u32)| own.binary_search(entry.1).is_ok();
                distances
                    .iter_mut()
                    .zip(objects)
                    .filter(is_own)
                    .for_each(|entry| *entry.0 = distance);
            } else {
                let places = own.iter().filter_map(|object| objects.binary_search(object).ok());
                places.for_each(|place| distances[place] = distance);
            }
        }
        let position = self.source.position(site.support);
        let region =
            if is_drawn { self.region(site, &items)? } else { Geometry::Point(position.into()) };
        Ok(Description {
            position,
            candidate: self.candidate(site.support),
            region,
            road_spot: self.source.road_spot(site.support),
            distances,
        })
    }

    fn clip(&self, site: &Location, needs: &Needs, described: &mut Description) -> Result<()> {
        let region = self.with_choice(
            &Needs { load: needs.load.min(site.capacity), ..*needs },
            |_| true,
            |choice| {
                self.source.region(
                    site.support,
                    needs.items,
                    self.drawn[site.site_type],
                    Some(choice),
                )
            },
        );
        described.region = region?;
        Ok(())
    }
}
