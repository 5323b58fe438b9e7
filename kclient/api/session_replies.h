#pragma once

/// What the calls that use a session share in handling its replies.

#include <utility>
#include <vector>

#include "kclient/conversion/conversion.h"
#include "kclient/protocol/reply.h"
#include "khazana/options.h"

namespace khazana::kclient {

/// Refuses a directory, a bundle or a folder, which have names to list and no bytes to read.
[[nodiscard]] inline Status check_has_bytes(Kind kind) {
  if (holds_names(kind)) {
    return fail(ErrorCode::invalid, Reason::wrong_type,
                "it is a " + to_string(kind) + ", which has names to list and no bytes");
  }
  return {};
}

/// Returns a handler for the pages of a listing, which gives `done` all their entries after the last page.
[[nodiscard]] inline Handler<schema::reply::Listing> collecting_entries(Callback<std::vector<Entry>> done) {
  return [entries = std::vector<Entry>(), done = std::move(done)](Result<schema::reply::Listing> page) mutable {
    if (!page) {
      done(fail(page.error()));
      return;
    }
    for (schema::reply::Listed& listed : page->objects) {
      entries.push_back(entry_from(std::move(listed)));
    }
    if (page->resume.empty()) {
      done(std::move(entries));
    }
  };
}

}  // namespace khazana::kclient
