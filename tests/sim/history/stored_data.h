#pragma once

/// Looks into the image of a disk, for the checks that must know which data a server really has.

#include <cstdint>
#include <set>
#include <vector>

#include "tests/sim/disk.h"
#include "tests/sim/history/model.h"

namespace khazana::sim {

/// Adds the tags of the undamaged committed bytes and tentative updates of `image`.
void add_held_tags(Disk::Image image, std::set<Tag>& tags);

/// The bodies that each hold only a part of some conflict or tentative update of `image`.
[[nodiscard]] std::vector<std::uint64_t> bodies_within_payloads(Disk::Image image);

/// Whether all the bytes of the objects, conflicts and tentative updates of `image` can be read.
[[nodiscard]] bool is_sound(Disk::Image image);

/// Whether each region of `older` is at least as far along in `newer`, unless it has been evicted.
[[nodiscard]] bool is_as_new(Disk::Image newer, Disk::Image older);

}  // namespace khazana::sim
