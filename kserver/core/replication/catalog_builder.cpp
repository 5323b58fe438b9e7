#include "kserver/core/replication/catalog_builder.h"

#include <algorithm>
#include <deque>
#include <iterator>
#include <string>
#include <utility>

#include "schema/interval_map.h"
#include "schema/rare_path.h"

namespace khazana::core {
namespace {

constexpr std::uint64_t kMaxCatalogBytes = 512 << 10;
/// The first part is pushed, and so is not paced. It is all that most regions need.
constexpr std::uint64_t kFirstPartBytes = 16 << 10;
constexpr std::size_t kStepsForFirstPart = 512;
/// An object with more new ranges than this is listed with one range that covers them all.
constexpr std::size_t kMaxListedRanges = 16384;
/// Of a folder that a listing skips over, these are enough to show that it exists, even after some are removed.
constexpr std::size_t kObjectsOfSkippedFolder = 8;

class CatalogBuilder {
 public:
  CatalogBuilder(SnapshotRef snapshot, peer::FetchCatalog request, std::size_t most_objects)
      : snapshot_(std::move(snapshot)),
        request_(std::move(request)),
        most_objects_(most_objects),
        position_(request_.from) {
    request_.bytes = request_.bytes == 0 ? kMaxCatalogBytes : std::min(request_.bytes, kMaxCatalogBytes);
  }

  [[nodiscard]] bool is_done() const { return done_; }

  /// Does about one operation's work.
  void step() {
    if (found_.empty()) {
      scan();
    } else if (catalog_.objects.size() >= most_objects_ || bytes_ >= request_.bytes) {
      done_ = true;
    } else if (find_new_ranges(found_.front())) {
      add_next();
    }
  }

  [[nodiscard]] peer::Catalog finish() && {
    catalog_.end = found_.empty() ? std::move(position_) : std::move(found_.front().name);
    catalog_.more = catalog_.end != end_of_names();
    if (!catalog_.more) {
      catalog_.end.clear();
    }
    return std::move(catalog_);
  }

 private:
  void scan() {
    constexpr std::size_t kObjectsScanned = 16;
    done_ = position_ == end_of_names() || !snapshot_->knows(position_);
    if (!done_) {
      Listing listing = snapshot_->view().scan(position_, kObjectsScanned);
      std::ranges::move(listing.objects, std::back_inserter(found_));
      position_ = std::move(listing.end);
    }
  }

  /// Looks at one more run for the bytes that the child cannot tell to be new from the object's size alone. Returns
  /// whether it has found them all.
  bool find_new_ranges(const NamedObject& object) {
    if (object.info.rewritten <= request_.since) {
      return true;
    }
    if (request_.since == 0) {
      new_ranges_.add(kEverything);
      return true;
    }
    if (examined_ < object.info.size) {
      const Run run = snapshot_->view().first_run(object.name, {examined_, object.info.size});
      if (!run.data || run.stamp.commit > request_.since) {
        new_ranges_.add(run.range);
      }
      examined_ = run.range.end;
    }
    return examined_ == object.info.size;
  }

  void add_next() {
    std::vector<Range> ranges = std::exchange(new_ranges_, {}).within();
    if (ranges.size() > kMaxListedRanges) {
      ranges = {{ranges.front().begin, ranges.back().end}};
    }
    examined_ = 0;
    bytes_ += weight_of(catalog_.objects.emplace_back(
        Change{std::move(found_.front().name), std::move(found_.front().info), std::move(ranges)}));
    found_.pop_front();
    if (request_.shallow) {
      skip_rest_of_folder(catalog_.objects.back().object);
    }
  }

  void skip_rest_of_folder(const std::string& name) {
    const std::string prefix = names_in(request_.folder).begin;
    const std::size_t slash = name.starts_with(prefix) ? name.find('/', prefix.size()) : std::string::npos;
    if (slash == std::string::npos) {
      return;
    }
    const NameRange inside = names_in(name.substr(0, slash));
    const std::size_t enough = std::min(kObjectsOfSkippedFolder, most_objects_);
    if (catalog_.objects.size() >= enough &&
        catalog_.objects[catalog_.objects.size() - enough].object >= inside.begin && position_ < inside.end) {
      catalog_.skipped.push_back({name + '\0', inside.end});
      found_.clear();
      position_ = inside.end;
    }
  }

  SnapshotRef snapshot_;
  peer::FetchCatalog request_;
  std::size_t most_objects_;
  std::deque<NamedObject> found_;  ///< Scanned, and not yet listed.
  std::string position_;           ///< Where the scan goes on.
  std::uint64_t examined_ = 0;     ///< How far `new_ranges_` covers the first object of `found_`.
  RangeSet new_ranges_;
  peer::Catalog catalog_;
  std::uint64_t bytes_ = 0;
  bool done_ = false;
};

}  // namespace

peer::Catalog first_catalog_part(CopyState& copy, std::uint64_t since, bool may_be_empty) {
  CatalogBuilder builder(copy.content.snapshot(), {.since = since, .bytes = kFirstPartBytes},
                         copy.context.options.tuning.catalog_objects);
  for (std::size_t steps = 0; !builder.is_done() && (steps < kStepsForFirstPart || !may_be_empty); ++steps) {
    builder.step();
  }
  return std::move(builder).finish();
}

Task<peer::Catalog> serve_catalog(CopyState& copy, CatalogFetcher& fetcher, peer::FetchCatalog request,
                                  Deadline& deadline) {
  const SnapshotRef snapshot = copy.content.snapshot_at(request.commit);
  if (!snapshot || request.from >= end_of_names()) {
    co_return version_gone();
  }
  if (!snapshot->knows(request.from)) {
    rare_path<"catalog: a relay fetched names for its child">();
    const CatalogFetcher::Need need{.many = request.bytes > kFirstPartBytes,
                                    .shallow = request.shallow ? std::optional(request.folder) : std::nullopt};
    co_await fetcher.fetch(snapshot, request.from, need, deadline);
  }
  CatalogBuilder builder(snapshot, std::move(request), copy.context.options.tuning.catalog_objects);
  while (!builder.is_done()) {
    builder.step();
    if (copy.context.turn.is_spent()) {
      co_await copy.context.turn.yield();
      deadline.extend_if_near(copy.context.now());
    }
  }
  co_return std::move(builder).finish();
}

}  // namespace khazana::core
