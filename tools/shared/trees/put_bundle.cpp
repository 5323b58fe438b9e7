#include "tools/shared/trees/put_bundle.h"

#include <optional>

#include "khazana/traits.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/error_cause.h"
#include "tools/shared/trees/tree_difference.h"
#include "tools/shared/trees/upload.h"

namespace khazana::tools {
namespace {

/// Compares stored objects with the local files, a piece at a time.
class Comparison {
 public:
  Comparison(const LocalTree& local, const std::vector<Entry>& entries)
      : local_(local), entries_(entries), differs_(entries.size()) {}

  Status run(Session& session, Progress& progress) {
    std::vector<Extent> extents;
    extents.reserve(entries_.size());
    for (const Entry& entry : entries_) {
      extents.push_back({entry.name, 0, entry.size});
    }
    while (finished_ < extents.size()) {
      const std::size_t first = finished_;
      Status local;
      Status read = session.read_each(std::span(extents).subspan(first), [&](std::size_t index, const Data& piece) {
        return local = compare(first + index, piece.bytes, progress);
      });
      if (read || !local || !is_caused_by(read.error(), ErrorCode::failed, {Reason::damaged, Reason::lost_with_home})) {
        return read;
      }
      // Its stored bytes are damaged or lost, and sending it again is what mends that.
      finish(true);
    }
    return {};
  }

  [[nodiscard]] bool differs(std::size_t index) const { return differs_[index]; }

 private:
  Status compare(std::size_t index, std::string_view stored, Progress& progress) {
    return local_piece(index, stored.size()).map([&](const std::string& bytes) {
      differs_[index] = differs_[index] || bytes != stored;
      progress.advance(differs_[index] ? 0 : bytes.size());
      compared_bytes_ += stored.size();
      if (compared_bytes_ >= entries_[index].size) {
        finish(differs_[index]);
      }
    });
  }

  void finish(bool is_different) {
    differs_[finished_++] = is_different;
    compared_bytes_ = 0;
  }

  Result<std::string> local_piece(std::size_t index, std::size_t length) {
    const std::string& name = entries_[index].name;
    if (const LocalFile& file = local_.files.at(name); file.metadata.type == ObjectType::symlink) {
      return file.target;
    }
    if (open_index_ != index) {
      auto opened = local_.open(name);
      if (!opened) {
        return fail(opened.error());
      }
      open_file_ = std::move(*opened);
      open_index_ = index;
    }
    return open_file_.read(length);
  }

  const LocalTree& local_;
  const std::vector<Entry>& entries_;
  std::vector<bool> differs_;
  std::size_t finished_ = 0;
  std::uint64_t compared_bytes_ = 0;  ///< Of the entry after those.
  std::optional<std::size_t> open_index_;
  Descriptor open_file_;
};

struct Plan {
  std::vector<std::string> to_remove;
  std::vector<std::string> to_store;
  std::vector<std::string> to_describe;  ///< Only their modes differ.
  std::vector<Condition> kept;           ///< The versions of those whose bytes are not sent.

  [[nodiscard]] bool empty() const { return to_remove.empty() && to_store.empty() && to_describe.empty(); }
};

Result<Plan> plan(Session& session, const LocalTree& local, bool delete_others, Progress& progress) {
  // A stale session may not know whether the folder exists. The listing then fails, and nothing is taken for granted.
  auto stored = session.exists() || session.opened().stat.stale ? session.list("", Depth::all) : std::vector<Entry>{};
  if (!stored && !session.exists() && stored.error().code == ErrorCode::not_found) {
    stored = std::vector<Entry>{};
  }
  auto difference = stored.and_then(
      [&](const std::vector<Entry>& entries) { return compare_listings(local, entries, delete_others); });
  if (!difference) {
    return fail(difference.error());
  }
  Comparison comparison(local, difference->to_compare);
  if (Status compared = comparison.run(session, progress); !compared) {
    return fail(compared.error());
  }
  Plan steps{std::move(difference->to_remove), std::move(difference->to_store)};
  for (std::size_t i = 0; i < difference->to_compare.size(); ++i) {
    const Entry& entry = difference->to_compare[i];
    if (comparison.differs(i)) {
      steps.to_store.push_back(entry.name);
      continue;
    }
    steps.kept.push_back({entry.name, entry.version});
    if (entry.metadata != local.files.at(entry.name).metadata) {
      steps.to_describe.push_back(entry.name);
    }
  }
  return steps;
}

Status store_object(Session& session, const LocalTree& local, const std::string& name, Progress& progress) {
  const LocalFile& file = local.files.at(name);
  if (file.metadata.type == ObjectType::data) {
    return local.read(name, [&](InputFile& input) { return upload_file(session, name, input, progress); });
  }
  const Status stored = file.metadata.type == ObjectType::symlink ? session.replace(name, file.target) : Status();
  return stored.and_then([&] { return session.set_metadata(name, file.metadata); });
}

Status carry_out(Session& session, const Plan& steps, const LocalTree& local, Progress& progress) {
  Status status = session.exists() ? Status{} : session.set_metadata({ObjectType::folder, 0755});
  for (const std::string& name : steps.to_remove) {
    status = status.and_then([&] { return session.remove(name); });
  }
  for (const std::string& name : steps.to_store) {
    status = status.and_then([&] { return store_object(session, local, name, progress); });
  }
  for (const std::string& name : steps.to_describe) {
    status = status.and_then([&] { return session.set_metadata(name, local.files.at(name).metadata); });
  }
  return status;
}

/// Whether the update needs conditions to detect a concurrent change. That is so if writes go through to the home, but
/// sessions lock nothing and may read an older state.
Result<bool> needs_conditions(const Client& client, const Stat& bundle) {
  if (has_trait(bundle.traits, trait::kLinearizable)) {
    return false;
  }
  return client.get_attr(bundle.kid).map([](const Attributes& attributes) {
    return attributes.at("write") == "through";
  });
}

}  // namespace

Status put_bundle(const Client& client, const Path& path, const LocalTree& local, const PutBundleOptions& options,
                  Progress& progress) {
  if (const Status readable = local.check_readable(); !readable) {
    return fail_with_note(readable.error(), "nothing was stored in the bundle");
  }
  const auto open = [&] { return client.open_region(path, 0, 0, Mode::write, {.priority = options.priority}); };
  auto session = open();
  const Result<bool> conditional =
      session.and_then([&](const Session& first) { return needs_conditions(client, first.opened().stat); });
  // Sync first. A difference computed from an older state, and applied to a newer one, would give a mixture of two
  // trees.
  if (conditional && *conditional) {
    session = client.sync(session->opened().stat.kid).and_then(open);
  }
  if (!conditional || !session) {
    return fail(conditional ? session.error() : conditional.error());
  }
  const auto steps = plan(*session, local, options.delete_others, progress);
  if (!steps || (steps->empty() && session->exists())) {
    return status_of(steps);
  }
  const Stat& base = session->opened().stat;
  std::vector<Condition> conditions;
  if (*conditional) {
    conditions = base.object.empty() ? std::vector<Condition>{{"", base.region_version}} : steps->kept;
  }
  return carry_out(*session, *steps, local, progress).and_then([&] { return status_of(session->close(conditions)); });
}

}  // namespace khazana::tools
