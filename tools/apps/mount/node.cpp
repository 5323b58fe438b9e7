#include "tools/apps/mount/node.h"

#include <fcntl.h>

#include <algorithm>
#include <climits>
#include <cstring>
#include <random>
#include <utility>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/file_time.h"

namespace khazana::tools::mount {
namespace {

/// A file up to this size is read at its open, so its reader is safe from a rename over it at another site.
constexpr std::uint64_t kSmallFileBytes = 64 * limits::kKiB;

WallTime wall_now() { return std::chrono::system_clock::now(); }

std::uint64_t random_lineage() {
  thread_local std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

}  // namespace

/// Both locks, for a call that names the node to the server.
class Node::Use {
 public:
  explicit Use(const Node& node) : naming_(*node.naming_), state_(node.mutex_) {}
  void keep_only_the_name() { state_.unlock(); }

 private:
  std::shared_lock<std::shared_mutex> naming_;
  std::unique_lock<std::mutex> state_;
};

Node::Node(Backing& backing, std::uint64_t number, const Stat& stat, std::shared_ptr<std::shared_mutex> naming)
    : backing_(backing),
      number_(number),
      kind_(stat.kind),
      type_(type_of(stat)),
      naming_(std::move(naming)),
      key_{stat.kid, stat.object},
      name_("/"),
      stat_(stat),
      version_seen_(wall_now()),
      draft_(backing.drafted_bytes) {}

std::string Node::name() const {
  const std::scoped_lock lock(mutex_);
  return name_;
}

Path Node::path_of(std::string_view child) const { return probe_.unconfirmed_path().value_or(key_.path()) / child; }

FileInfo Node::file_info() const {
  Stat shown = draft_.applied_to(stat_);
  if (type_ == S_IFDIR && shown.metadata.modified == WallTime()) {
    // No time has been set since its last change, and programs that cache a listing need one that moves with it.
    shown.metadata.modified = version_seen_;
  }
  FileInfo file_info = file_info_of(shown, number_);
  file_info.st_nlink = removed_ ? 0 : 1;
  return file_info;
}

Outcome<void> Node::adopt(Result<Stat> stat, Clock::time_point asked) {
  if (!stat) {
    return refuse(errno_of(stat.error(), name_));
  }
  if (stat->kid != key_.kid || type_of(*stat) != type_) {
    return refuse(ESTALE);
  }
  // Ignore a reply that is older than a commit or another reply: it could shrink the file under its writer.
  if (asked < stat_as_of_ || removed_) {
    return {};
  }
  notify_if_stale(name_, stat->stale);
  // A tentative update changes the bytes, but not the version.
  if (stat->version != stat_.version || stat->tentative || stat_.tentative) {
    content_changed();
  }
  version_seen_ = stat->version == stat_.version ? version_seen_ : wall_now();
  stat_ = std::move(*stat);
  stat_as_of_ = asked;
  return {};
}

Outcome<void> Node::refresh() {
  const Clock::time_point asked = Clock::now();
  return removed_ ? Outcome<void>() : adopt(backing_.client.stat(key_.path()), asked);
}

FileInfo Node::observe(const Stat& stat, std::string_view name, Clock::time_point asked) {
  const std::scoped_lock lock(mutex_);
  name_ = name;
  std::ignore = adopt(stat, asked);  // The table has matched its key and type.
  return file_info();
}

FileInfo Node::cached_file_info() const {
  const std::scoped_lock lock(mutex_);
  return file_info();
}

Outcome<FileInfo> Node::fresh_file_info() {
  if (kind_ == Kind::directory) {
    const Clock::time_point asked = Clock::now();
    auto stat = probe_.stat(backing_.client, probe_.unconfirmed_path().value_or(kid()));
    const std::scoped_lock lock(mutex_);
    if (stat && *stat) {
      std::ignore = adopt(std::move(*stat), asked);
    }
    return file_info();
  }
  const Use use(*this);
  const Outcome<void> refreshed = refresh();
  if (!refreshed && refreshed.error() == ESTALE && readers_ + writers_ > 0) {
    FileInfo last = file_info();
    last.st_nlink = 0;
    return last;
  }
  return refreshed.map([&] { return file_info(); });
}

Outcome<void> Node::truncate(std::uint64_t size) {
  if (size > limits::kRegionBytes) {
    return refuse(EFBIG);
  }
  if (only_appends()) {
    return size == stat_.size ? Outcome<void>() : refuse(EPERM);
  }
  return (draft_.full() ? store() : Outcome<void>()).map([&] {
    replaced_size_ = draft_.replaces() ? replaced_size_ : stat_.size;
    draft_.truncate(size);
    content_changed();
  });
}

Outcome<FileInfo> Node::describe_region(const AttributeChanges& changes) {
  if (!changes.mode && !changes.modified) {
    return cached_file_info();
  }
  return fresh_file_info().and_then([&](const FileInfo& before) {
    const Metadata metadata{ObjectType::folder, changes.mode.value_or(before.st_mode & ALLPERMS),
                            changes.modified.value_or(wall_time(before.st_mtim))};
    Edits edits;
    edits.set_metadata("", metadata);
    return outcome_of(status_of(backing_.client.update(kid(), std::move(edits))), name()).and_then([&] {
      return fresh_file_info();
    });
  });
}

Outcome<FileInfo> Node::change(const AttributeChanges& changes) {
  if (kind_ == Kind::directory || kind_ == Kind::bundle) {
    return describe_region(changes);
  }
  const Use use(*this);
  if (writers_ == 0) {
    take_lineage();
  }
  const bool close_will_store = writers_ > 0 && (changes.by_writer || !draft_.empty());
  if (const Outcome<void> cut = changes.size ? truncate(*changes.size) : Outcome<void>(); !cut) {
    return refuse(cut.error());
  }
  if (changes.mode) {
    draft_.set_mode(*changes.mode);
  }
  if (changes.modified) {
    draft_.set_modified(*changes.modified);
  }
  if (const Outcome<void> stored = close_will_store ? Outcome<void>() : store(); !stored) {
    drop_draft();
    return refuse(stored.error());
  }
  return file_info();
}

Outcome<void> Node::keep_folder() {
  std::unique_lock lock(mutex_);
  const bool implied = kind_ == Kind::folder && stat_.metadata.modified == WallTime();
  lock.unlock();
  return implied ? change({.modified = wall_now()}).map([](const FileInfo& /*file_info*/) {}) : Outcome<void>();
}

Outcome<std::string> Node::link_target() {
  const Use use(*this);
  return outcome_of(backing_.client.read(key_.path(), 0, PATH_MAX), name_).and_then([](Data data) {
    return data.bytes.size() < PATH_MAX ? Outcome<std::string>(std::move(data.bytes)) : refuse(ENAMETOOLONG);
  });
}

Outcome<void> Node::refresh_with_content() {
  const Clock::time_point asked = Clock::now();
  Result<Data> data = backing_.client.read(key_.path(), 0, kSmallFileBytes);
  return adopt(data.map([](const Data& read) { return read.stat; }), asked).map([&] {
    if (data->bytes.size() == data->stat.size) {
      content_ = std::move(data->bytes);
    }
  });
}

void Node::take_lineage() {
  if (!draft_.changes_content()) {
    // An older server drops lineages, so the file counts as replaced only if both lineages are known and differ.
    replacements_ += lineage_ != 0 && stat_.lineage != 0 && lineage_ != stat_.lineage ? 1 : 0;
    lineage_ = stat_.lineage;
    lineage_is_empty_ = stat_.size == 0;
  }
}

OpenState Node::admit(int flags) {
  OpenState open_state;
  open_state.reads = (flags & O_ACCMODE) != O_WRONLY;
  open_state.writes = (flags & O_ACCMODE) != O_RDONLY || (flags & (O_TRUNC | O_CREAT)) != 0;
  open_state.generation = generation_;
  open_state.replacements = replacements_;
  open_state.keeps_cache = cached_generation_ == generation_;
  // Through its cache, the kernel would split a record at a page's end, and keep it at an offset that it only guesses.
  open_state.skips_cache = (flags & O_ACCMODE) != O_RDONLY && ((flags & O_APPEND) != 0 || only_appends());
  readers_ += open_state.reads ? 1 : 0;
  writers_ += open_state.writes ? 1 : 0;
  return open_state;
}

Outcome<OpenState> Node::open(int flags) {
  const Use use(*this);
  if (removed_ && readers_ == 0) {
    return refuse(ESTALE);
  }
  const std::uint64_t told_size = stat_.size;
  const bool fetches =
      (flags & (O_ACCMODE | O_TRUNC)) == O_RDONLY && stat_.size <= kSmallFileBytes && draft_.empty() && !removed_;
  return (fetches ? refresh_with_content() : refresh())
      .and_then([&] {
        if ((flags & (O_ACCMODE | O_TRUNC)) != O_RDONLY) {
          take_lineage();
        }
        return (flags & O_TRUNC) != 0 ? truncate(0) : Outcome<void>();
      })
      .map([&] {
        OpenState open_state = admit(flags);
        open_state.resized = stat_.size != told_size;
        return open_state;
      });
}

OpenState Node::open_new(int flags, std::uint32_t mode) {
  const std::scoped_lock lock(mutex_);
  take_lineage();
  // Another site may be making the same name. Logs then merge, and of other files one replaces the other.
  if (names_lineages() && (flags & O_APPEND) == 0) {
    replaced_size_ = 0;
    draft_.truncate(0);
  }
  if (mode != stat_.metadata.mode || stat_.metadata.modified == WallTime()) {
    draft_.set_mode(mode);
    draft_.set_modified(wall_now());
  }
  return admit(flags | O_CREAT);
}

bool Node::has_readers() const {
  const std::scoped_lock lock(mutex_);
  return readers_ > 0;
}

Outcome<std::string> Node::read(std::uint64_t offset, std::size_t length) {
  Use use(*this);
  if (content_) {
    return content_->substr(std::min(offset, content_->size()), length);
  }
  if (const Outcome<void> stored = store(); !stored) {
    return refuse(stored.error());
  }
  if (orphan_) {
    return orphan_->read(offset, length);
  }
  const std::string name = name_;
  use.keep_only_the_name();  // So that the kernel's reads ahead overlap.
  return outcome_of(backing_.client.read(key_.path(), offset, length), name).map([](Data data) {
    return std::move(data.bytes);
  });
}

Outcome<void> Node::append(std::string_view record) {
  return store()
      .and_then([&] {
        Edits edits;
        edits.add(
            {.action = Edit::Action::append, .bytes = std::string(record), .lineage = names_lineages() ? lineage_ : 0});
        return outcome_of(status_of(backing_.client.update(key_.path(), std::move(edits))), name_);
      })
      .map([&] {
        stat_.size += record.size();
        lineage_is_empty_ = false;
        stat_.metadata.modified = wall_now();
        stat_as_of_ = Clock::now();
      });
}

Outcome<void> Node::write(OpenState& open_state, std::optional<std::uint64_t> offset, std::string_view bytes) {
  const Use use(*this);
  const std::uint64_t start = offset ? *offset : draft_.applied_to(stat_).size;
  if (start + bytes.size() > limits::kRegionBytes) {
    return refuse(EFBIG);
  }
  // A program that only ever goes on from the end is appending, whatever other sites have added meanwhile.
  if (only_appends() && start != stat_.size && (start == 0 || start != open_state.written_to)) {
    return refuse(EPERM);
  }
  // A later open has moved the draft on to another writer's file, in which this offset means nothing.
  if (offset && names_lineages() && open_state.replacements != replacements_) {
    return refuse(ESTALE);
  }
  content_changed();
  open_state.written_to = start + bytes.size();
  if (only_appends() || (!offset && !orphan_)) {
    return append(bytes);
  }
  const bool covers_all = lineage_ == stat_.lineage ? stat_.size == 0 || (start == 0 && bytes.size() >= stat_.size)
                                                    : lineage_is_empty_ && start == 0;
  if (covers_all && names_lineages() && !draft_.changes_content()) {
    return truncate(0).map([&] { draft_.write(start, bytes); });
  }
  return (draft_.full() ? store() : Outcome<void>()).map([&] { draft_.write(start, bytes); });
}

Outcome<void> Node::send_draft() {
  Edits edits = draft_.edits_to(stat_);
  std::uint64_t begun = 0;
  if (names_lineages()) {
    std::vector<Edit> steps = edits.take();
    steps.front().lineage = lineage_;
    if (draft_.replaces()) {
      steps.front().action = Edit::Action::replace;
      steps.front().new_lineage = begun = random_lineage();
      // If another site has added to it since, the server has seen that, but the program has not.
      steps.front().lineage = stat_.lineage == lineage_ && stat_.size != replaced_size_ ? begun : lineage_;
    }
    std::ranges::for_each(steps, [&](Edit& step) { edits.add(std::move(step)); });
  }
  const ErrnoChoices choices{.conflict = names_lineages() ? ESTALE : EPERM};
  return outcome_of(backing_.client.update(key_.path(), std::move(edits)), name_, choices)
      .map([&](const Written& /*written*/) {
        if (begun != 0) {
          lineage_ = stat_.lineage = begun;
        }
        if (draft_.changes_content()) {
          lineage_is_empty_ = draft_.applied_to(stat_).size == 0;
        }
      });
}

Outcome<void> Node::store() {
  if (draft_.empty()) {
    return {};
  }
  const auto send = [&]() -> Outcome<void> {
    if (removed_) {
      return orphan_ ? orphan_->apply(draft_.edits_to(stat_)) : refuse(ESTALE);
    }
    return send_draft();
  };
  // Mode and time are stored together, so the one that is not being changed must be the latest.
  return refresh().and_then(send).map([&] {
    stat_ = draft_.applied_to(stat_);
    stat_as_of_ = Clock::now();
    draft_.clear();
  });
}

void Node::content_changed() {
  ++generation_;
  content_.reset();
}

void Node::drop_draft() {
  draft_.clear();
  content_changed();
}

Outcome<void> Node::commit(Clock::time_point time) {
  const Use use(*this);
  return draft_.begun_before(time) ? store() : Outcome<void>();
}

Outcome<void> Node::flush(const OpenState& open_state) {
  const Use use(*this);
  // Only now has the kernel certainly dropped its old pages. An open that overlapped this one must not rely on that.
  cached_generation_ = std::max(cached_generation_, open_state.generation);
  return open_state.writes ? store() : Outcome<void>();
}

Outcome<void> Node::release(const OpenState& open_state) {
  const Use use(*this);
  readers_ -= open_state.reads ? 1 : 0;
  writers_ -= open_state.writes ? 1 : 0;
  // Writes to a mapping come after the last flush.
  const Outcome<void> stored = open_state.writes ? store() : Outcome<void>();
  if (!stored && writers_ == 0) {
    notify(printable(name_) + ": gave up on its last writes: " + std::strerror(stored.error()));
    drop_draft();
  }
  if (readers_ + writers_ == 0) {
    orphan_.reset();
    content_.reset();
  }
  return writers_ == 0 ? stored : Outcome<void>();
}

Outcome<void> Node::outlive(const std::function<Outcome<void>()>& removal) {
  const std::scoped_lock lock(mutex_);
  std::optional<Orphan> orphan;
  if (readers_ + writers_ > 0) {
    Outcome<Orphan> made = refresh().and_then([&] { return Orphan::make(backing_.orphan_folder, stat_.size); });
    const Outcome<void> kept = made.and_then([&](const Orphan& empty) {
      return readers_ > 0 ? empty.fetch(backing_.client, key_.path(), name_) : Outcome<void>();
    });
    if (!kept) {
      return kept;
    }
    orphan = std::move(*made);
  }
  return removal().map([&] {
    removed_ = true;
    orphan_ = std::move(orphan);
  });
}

}  // namespace khazana::tools::mount
