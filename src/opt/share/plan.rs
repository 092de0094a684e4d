//! What a home does with its operations, and the area that it then takes.

use super::sites::{Group, Home, Site};
use crate::target::{Area, CostModel};

#[derive(Clone, Copy, PartialEq)]
pub enum Plan {
    /// Each operation is built where it stands.
    Copies,
    /// The home has units of its own, each for up to `turns` operations.
    Turns { turns: u32, spares_recurrences: bool },
    /// Each operation calls the one unit of its kind that all such homes use, and waits for it.
    Common,
}

/// The operations of a group that take turns, and their units.
pub struct Shared<'h> {
    pub sites: Vec<&'h Site>,
    pub units: u32,
}

impl Plan {
    pub fn turns(self) -> u32 {
        if let Plan::Turns { turns, .. } = self { turns } else { 1 }
    }

    /// None unless the group gets units of its own, and is the smaller for them.
    pub fn shared<'h>(self, cost: &CostModel, group: &'h Group) -> Option<Shared<'h>> {
        let Plan::Turns { turns, spares_recurrences } = self else { return None };
        let sites: Vec<&Site> = group.sites.iter().filter(|site| !(spares_recurrences && site.is_recurrent)).collect();
        let count = sites.len() as u32;
        let units = count.div_ceil(turns);
        let saved = (count - units).saturating_mul(group.unit.area(cost).in_luts());
        (saved > count.saturating_mul(group.unit.user_area(cost).luts)).then_some(Shared { sites, units })
    }

    /// The common units are left out.
    pub fn area(self, cost: &CostModel, home: &Home) -> Area {
        let mut area = Area::default();
        for group in &home.groups {
            let count = group.sites.len() as u32;
            let (users, units) = match self.shared(cost, group) {
                Some(Shared { sites, units }) => (sites.len() as u32, units),
                None if self == Plan::Common => (count, 0),
                None => (0, 0),
            };
            area.add(group.unit.area(cost), count - users + units);
            area.add(group.unit.user_area(cost), users);
        }
        area
    }

    /// The multiplier blocks inside the home's own units. Nothing else can take turns at those.
    pub fn unit_blocks(self, cost: &CostModel, home: &Home) -> u32 {
        let blocks = |group: &Group| Some(self.shared(cost, group)?.units * group.unit.area(cost).multiplier_blocks);
        home.groups.iter().filter_map(blocks).sum()
    }
}

/// The multiplier blocks that the homes' own units may have together. The schedule rations the rest among all other
/// products, so some are left if there are any such.
pub fn blocks_for_units(multipliers: u32, homes: &[Home]) -> u32 {
    if homes.len() > 1 { multipliers - multipliers / 4 } else { multipliers }
}
