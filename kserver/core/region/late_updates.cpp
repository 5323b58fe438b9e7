#include "kserver/core/region/late_updates.h"

#include <utility>

#include "kserver/core/region/regions.h"
#include "schema/path.h"

namespace khazana::core {

Task<> keep_in_directory(Copy& home, Proposal proposal, Deadline& deadline) {
  Proposal kept{{.author = proposal.update.author, .edits = proposal.update.edits}, proposal.payload};
  kept.update.lost = "written to a region that had been removed";
  CopyRef above;
  for (const Copy* at = &home; at->is_removed_from_a_directory(); at = above.get()) {
    const Place place = at->log.metadata().place;
    for (Edit& edit : kept.update.edits) {
      edit.object = join_names(place.name, edit.object);
    }
    above = co_await home.regions.open(place.directory, ServerId::none, deadline);
  }
  if (home.writes.is_past_ordering(proposal.update.id)) {
    co_return {};
  }
  // Both steps are in one batch, so it is kept exactly once.
  if (above->is_home()) {
    above->sequencer.commit_tentative(kept);
  } else {
    above->store_new_tentative(std::move(kept), Permit());
    above->anti_entropy.publish();
  }
  home.sequencer.commit_as_nothing(proposal.update);
  co_return {};
}

}  // namespace khazana::core
