#pragma once

/// Bundles that count as large in a story, because its servers have small bounds.

#include <fmt/core.h>

#include <string>

#include "tests/unit/core/story.h"

namespace khazana::sim {

inline constexpr core::Tuning kSmallBounds{
    .catalog_objects = 16, .draft_objects = 16, .batch_bytes = 8 << 10, .slice_work = 64};

/// Writes `folder`/f000 and so on in one update. Each object holds its own number.
inline request::Put filling(const std::string& bundle, const std::string& folder, int objects) {
  request::Put put{target(bundle)};
  for (int i = 0; i < objects; ++i) {
    const Bytes content = std::to_string(i);
    put.edits.push_back({EditKind::replace, fmt::format("{}/f{:03}", folder, i), 0, content.size()});
    put.data += content;
  }
  return put;
}

inline void fill(User& user, const std::string& bundle, const std::string& folder, int objects) {
  must(user.ask<reply::Written>(filling(bundle, folder, objects)));
}

inline Result<Lines> try_list(User& user, SessionId session, const std::string& folder, bool recursive) {
  return user.ask<reply::Listing>(request::List{session, folder, recursive}).map([](const reply::Listing& listing) {
    Lines names;
    for (const reply::Listed& object : listing.objects) {
      names.push_back(object.name);
    }
    return names;
  });
}

inline Lines list(User& user, const std::string& path, bool recursive = false) {
  const SessionId session = user.open(path, OpenMode::read);
  Lines names = must(try_list(user, session, "", recursive));
  must(user.ask<reply::Done>(request::Abort{session}));
  return names;
}

inline std::size_t rows_in(User& user, core::Table table) {
  return user.host.disk.keys(core::StoreKey(table).bytes()).size();
}

}  // namespace khazana::sim
