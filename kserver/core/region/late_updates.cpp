#include "kserver/core/region/late_updates.h"

#include <utility>

#include "kserver/core/region/regions.h"
#include "schema/path.h"
#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

Task<> keep_in_directory(Copy& home, Proposal proposal, Deadline& deadline) {
  require(home.is_removed_from_a_directory(), "there is a directory to keep it in");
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
  rare_path<"home: an update to a removed region was kept in its directory">();
  // Both steps go to disk in one atomic batch, so the update is kept exactly once.
  if (above->is_home()) {
    above->sequencer.commit_as_conflict(kept);
  } else {
    above->store_new_tentative(std::move(kept), Permit());
    above->anti_entropy.publish();
  }
  home.sequencer.commit_as_nothing(proposal.update);
  co_return {};
}

}  // namespace khazana::core
