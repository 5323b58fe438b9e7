#pragma once

/// The settings that a server is started with.

#include <cstdint>
#include <string>
#include <vector>

#include "schema/model.h"

namespace khazana::core {

/// Bounds that tests shrink, to reach rare paths.
struct Tuning {
  std::uint64_t log_commits = 4096;       ///< Kept for each region.
  std::uint64_t inline_bytes = 64 << 10;  ///< Larger bodies are fetched, not sent with their header.
  std::uint64_t fetch_bytes = 256 << 10;  ///< In one answer.
  std::uint64_t catalog_objects = 2048;   ///< In one answer. A copy of a bundle with more fetches them on demand.
  std::uint64_t awake_regions = 8192;     ///< With more in memory, lazy copies that nobody uses go to sleep.
  std::uint64_t draft_objects = 4096;     ///< A commit of more objects or extents is prepared on disk, in slices.
  std::uint64_t batch_bytes = 4 << 20;    ///< A child that lacks more of commits gets the catalog instead.
  std::uint64_t slice_work = 2048;        ///< What long work may do in one turn. See runtime/turn.h.
  std::uint64_t short_queue = 4096;       ///< Tentative updates of one region that keep their small data in memory.

  std::uint64_t fragment_bytes = 256 << 10;        ///< A longer message crosses a link in parts.
  std::uint64_t link_window_bytes = 16 << 20;      ///< The most bytes of messages in flight on a link.
  std::uint64_t link_backlog_bytes = 16 << 20;     ///< With more queued for a link, commits and offers stay on disk.
  std::uint64_t link_overflow_bytes = 256U << 20;  ///< With more queued all the same, the link is closed.
  std::uint64_t searches_at_once = 128;            ///< For the copies of one home. See links/search_queue.h.
};

struct Options {
  std::string name;  ///< If empty, the name that it had, or at first `default_name`.
  std::string default_name;
  std::string address;            ///< HOST:PORT, as other servers should dial it.
  std::vector<std::string> join;  ///< Where an empty store finds its cluster: see cluster/bootstrap.h.
  Tuning tuning;
  std::uint64_t cache_bytes = schema::kEnd;  ///< The most that it keeps of other servers' regions.
};

}  // namespace khazana::core
