#include "tools/apps/edge/demand/stored_site.h"

#include <algorithm>
#include <future>
#include <optional>
#include <utility>
#include <vector>

#include "tools/apps/edge/demand/log/document_name.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::demand {
namespace {

/// For each object, the commit that first wrote bytes to it. Nothing if the commit log does not reach back to the
/// start.
using FirstWrites = std::optional<std::map<std::string, std::uint64_t>>;

/// Reads the commit log up to `last`, which must be a commit that changed something at `path`.
Result<FirstWrites> first_writes(const Client& client, const Path& path, std::uint64_t last) {
  FirstWrites firsts{std::in_place};
  std::promise<Status> outcome;
  bool is_over = false;
  const auto take = [&](const Result<Changes>& batch) {
    if (is_over) {
      return;
    }
    const bool is_known = batch && !batch->incomplete && !batch->cut_off;
    is_over = !is_known;
    for (const Change& change : batch.value_or(Changes()).changes) {
      is_over = is_over || change.version.number >= last;
      if (!change.ranges.empty()) {
        firsts->try_emplace(change.object, change.version.number);
      }
    }
    if (is_over) {
      firsts = is_known ? std::move(firsts) : std::nullopt;
      outcome.set_value(status_of(batch));
    }
  };
  std::future<Status> done = outcome.get_future();
  const Subscription watching = client.async().snoop_region(path, {.since = Version()}, take);
  return done.get().map([&] { return std::move(firsts); });
}

class SiteReader {
 public:
  SiteReader(const Client& client, WallTime since) : client_(client), since_(since) {}

  /// `url` is where the gateway serves `path`, without a slash at its end.
  Status add(const Path& path, const std::string& url) {
    const Result<Listing> listing = about(path.text(), client_.list(path, Depth::all));
    if (!listing) {
      return fail(listing.error());
    }
    notify_if_stale(path.text(), listing->stat.stale);
    if (listing->stat.kind == Kind::directory) {
      Status added;
      for (auto entry = listing->entries.begin(); added && entry != listing->entries.end(); ++entry) {
        added = add(path / entry->name, url + "/" + entry->name);
      }
      return added;
    }
    if (url.empty() && !holds_names(listing->stat.kind)) {
      return fail(about(path.text(), Error{ErrorCode::invalid, "a site is a bundle, a folder or a directory"}));
    }
    return add_objects(path, url, *listing);
  }

  [[nodiscard]] StoredSite take() && { return std::move(site_); }

 private:
  /// A file is taken as a bundle with one object, which has no name.
  Status add_objects(const Path& path, const std::string& url, const Listing& listing) {
    const Stat& stat = listing.stat;
    const bool is_file = stat.kind == Kind::file;
    std::vector<Entry> objects =
        is_file ? std::vector<Entry>{{"", Kind::object, {}, stat.size, stat.version, stat.metadata}} : listing.entries;
    std::erase_if(objects, [](const Entry& each) { return each.metadata.type != ObjectType::data; });
    std::uint64_t oldest = is_file ? 1 : UINT64_MAX;
    std::uint64_t last = 0;
    for (const Entry& object : objects) {
      oldest = std::min(oldest, object.version.number);
      last = std::max(last, object.metadata.modified >= since_ ? object.version.number : 0);
    }
    const Result<FirstWrites> firsts = last > 1 ? about(path.text(), first_writes(client_, path, last)) : FirstWrites();
    if (!firsts) {
      return fail(firsts.error());
    }
    for (const Entry& object : objects) {
      const std::string whole_name = stat.object.empty() ? object.name : stat.object + "/" + object.name;
      const std::uint64_t first = *firsts ? first_write_of(**firsts, whole_name) : oldest;
      site_[std::string(without_index(is_file ? url : url + "/" + object.name))] = {
          (is_file ? path : path / object.name).text(), stat.kid, object.size,
          object.version.number > first && object.metadata.modified >= since_};
    }
    return {};
  }

  static std::uint64_t first_write_of(const FirstWrites::value_type& firsts, const std::string& object) {
    const auto found = firsts.find(object);
    return found == firsts.end() ? UINT64_MAX : found->second;
  }

  const Client& client_;
  WallTime since_;
  StoredSite site_;
};

}  // namespace

Result<StoredSite> read_stored_site(const Client& client, const std::string& root, WallTime since) {
  SiteReader reader(client, since);
  return reader.add(root, "").map([&] { return std::move(reader).take(); });
}

}  // namespace khazana::tools::edge::demand
