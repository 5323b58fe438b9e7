#include "kclient/conit/table.h"

#include <algorithm>
#include <random>
#include <utility>

#include "kclient/conit/cache.h"
#include "kclient/conit/garbage.h"

namespace khazana::conits {
namespace {

constexpr std::uint64_t kLeastWorkBeforeCollecting = 256;

/// Ids are consecutive from a random start, so that writers need not coordinate, and a commit's keys sort together.
Id random_id() {
  std::random_device source;
  return std::uniform_int_distribution<Id>()(source);
}

void mark_entrance(Cell& cell) {
  cell.entrance = true;
  cell.ready = false;
}

/// A new object that will not become a root after all may be attached to any conit.
void unmark_if_new(const CellPointer& cell) {
  if (cell.get() != nullptr && cell->owner != nullptr && cell->owner->kid().empty()) {
    cell->entrance = false;
  }
}

}  // namespace

Table::Table(Cache& cache, Kid kid)
    : cache_(cache), label_(Path(kid).text()), replica_(cache.client(), kid), next_id_(random_id()) {}

Table::~Table() { evict(); }

Error Table::labelled(Error error) const { return with_context(printable(label_), std::move(error)); }

Result<CellPointer> Table::root(std::string_view name, const Type& type) {
  const Result<std::string> key = root_name(name);
  if (!key) {
    return fail(key.error());
  }
  if (const Status entered = cache_.in_action() || !is_resident() ? touch() : Status(); !entered) {
    return fail(entered.error());
  }
  cache_.note_use(*this);
  const auto refuse = [&](const Error& why) { return fail(labelled(with_context("root " + in_quotes(name), why))); };
  if (const auto named = uncommitted_.roots.find(*key); named != uncommitted_.roots.end()) {
    const Cell* cell = named->second.get();
    if (cell != nullptr && &cell->type() != &type) {
      return refuse(
          {ErrorCode::invalid, "it is a " + printable(cell->type().name) + ", not a " + printable(type.name)});
    }
    return named->second;
  }
  const std::string* bytes = replica_.image().find(*key);
  if (bytes == nullptr) {
    return CellPointer();
  }
  const Result<Record> record = decode(*bytes);
  if (!record || record->links.size() != 1) {
    return refuse(record ? Error{ErrorCode::failed, "it names no object"} : record.error());
  }
  CellPointer cell = entrance(record->links[0].id, type);
  const Status loaded = load(*cell.get());
  return loaded ? Result<CellPointer>(std::move(cell)) : refuse(loaded.error());
}

Status Table::set_root(std::string_view name, CellPointer object) {
  const Result<std::string> key = root_name(name);
  if (!key) {
    return fail(key.error());
  }
  const Owner* owner = object.get() == nullptr ? this : object->owner;
  if (owner == nullptr || (owner != this && !owner->kid().empty())) {
    return fail(labelled({ErrorCode::invalid, "root " + in_quotes(name) + ": the object is in another conit"}));
  }
  return cache_.check_may_write(*this).and_then([&] { return is_resident() ? Status() : touch(); }).map([&] {
    if (object.get() != nullptr) {
      mark_entrance(*object.get());
    }
    const CellPointer displaced = std::exchange(uncommitted_.roots[*key], std::move(object));
    const auto names_it = [&](const auto& root) { return root.second.get() == displaced.get(); };
    if (displaced.get() != nullptr && std::ranges::none_of(uncommitted_.roots, names_it)) {
      unmark_if_new(displaced);
    }
  });
}

CellPointer Table::entrance(Id id, const Type& type) {
  CellPointer cell = cells_.at(id, type);
  mark_entrance(*cell.get());
  return cell;
}

void Table::prepare_read(Cell& cell) {
  const CellPointer kept(&cell);  // A refresh may destroy the Ref that led here.
  if (!is_resident() || (cell.entrance && cache_.in_action())) {
    or_throw(touch());
  }
  or_throw(load(cell).map_error([&](const Error& why) { return labelled(with_context(object_name(cell.id), why)); }));
  cell.ready = !cell.entrance;
}

void Table::prepare_write(Cell& cell) {
  or_throw(cache_.check_may_write(*this));
  if (!cell.dirty) {
    prepare_read(cell);
    uncommitted_.objects.emplace_back(&cell);
    cell.dirty = true;
  }
}

Status Table::load(Cell& cell) {
  if (cell.loaded) {
    return {};
  }
  const std::string* bytes = replica_.image().find(object_name(cell.id));
  if (bytes == nullptr) {
    return fail(ErrorCode::not_found, Reason::missing,
                "it has been collected, since no root reached it, or was lost in a restore or a takeover");
  }
  const auto resolve = [this](const Link& link, const Type& type) {
    return link.conit.empty() ? cells_.at(link.id, type) : cache_.table(link.conit)->entrance(link.id, type);
  };
  return decode(*bytes).and_then([&](const Record& record) { return cells_.load(cell, record, resolve); }).map([&] {
    count_memory();
  });
}

Status Table::touch() {
  if (cache_.in_action() && entered_in_ == cache_.action()) {
    return {};
  }
  if (is_dirty() || replica_.is_younger_than(cache_.options().max_age)) {
    entered_in_ = cache_.action();
    cache_.note_use(*this);
    return {};
  }
  return fault(Mode::read);
}

Status Table::fault(Mode mode) {
  if (is_dirty()) {
    return fail(labelled({ErrorCode::invalid, "it has changes that are not committed; commit or evict it first"}));
  }
  return refresh(mode).map([](bool /*changed*/) {});
}

Result<bool> Table::refresh(Mode mode) {
  cache_.unlock();
  const Result<Image::Refreshed> refreshed = replica_.refresh(mode);
  if (!refreshed) {
    return fail(labelled(refreshed.error()));
  }
  is_behind_ = false;
  entered_in_ = cache_.action();
  cache_.note_use(*this);
  cache_.counts().objects_fetched += refreshed->fetched;
  work_ += refreshed->fetched;
  if (!refreshed->changed.empty() && is_dirty()) {
    roll_back();
  }
  for (const std::string& name : refreshed->changed) {
    if (const std::optional<Id> id = id_in(name)) {
      cells_.unload(*id);
    }
  }
  count_memory();
  return !refreshed->changed.empty();
}

Status Table::commit() {
  if (!is_dirty()) {
    unlock();
    return {};
  }
  const Result<bool> changed = replica_.is_locked() ? false : refresh(Mode::write);
  if (!changed) {
    return fail(changed.error());
  }
  Status sent = *changed
                    ? fail(ErrorCode::conflict, Reason::concurrent_change, "")
                    : make_draft(cache_, kid(), replica_.image(), uncommitted_, next_id_).and_then([&](Draft draft) {
                        return send(std::move(draft));
                      });
  unlock();
  if (sent) {
    collect_if_due();
    return {};
  }
  Error why = sent.error();
  if (why.code == ErrorCode::conflict) {
    ++cache_.counts().conflicts;
    why.message = "another commit came first, so these changes were dropped; make them again";
    why.cause.clear();
    roll_back();
    is_behind_ = !*changed;
  } else if (why.code == ErrorCode::unknown) {
    evict();
  }
  why.message.insert(0, why.code == ErrorCode::unknown ? "perhaps committed: " : "not committed: ");
  return fail(labelled(why));
}

void Table::catch_up() {
  if (is_behind_ && !refresh(Mode::read)) {
    evict();
  }
}

Status Table::send(Draft draft) {
  const std::uint64_t records = draft.revision.size();
  return replica_.send(std::move(draft.revision), Replica::Arbiter::policy).map([&] {
    for (const auto& [cell, id] : draft.new_objects) {
      cells_.attach(*cell, id);
    }
    for (const CellPointer& cell : std::exchange(uncommitted_, {}).objects) {
      cell->dirty = false;
      cells_.unload(cell->id, cell.get());
    }
    cache_.counts().objects_sent += records;
    work_ += records;
    count_memory();
  });
}

void Table::roll_back() {
  unlock();
  const Uncommitted dropped = std::exchange(uncommitted_, {});
  for (const auto& [name, cell] : dropped.roots) {
    unmark_if_new(cell);
  }
  for (const CellPointer& cell : dropped.objects) {
    cells_.unload(cell->id);
  }
  count_memory();
}

void Table::evict() {
  roll_back();
  cells_.unload_all();
  replica_.evict();
  is_behind_ = false;
  clean_generation_ = 0;
  count_memory();
}

/// Failures are ignored: the commit has already succeeded, and the next collection removes what is left.
void Table::collect_if_due() {
  const Image& image = replica_.image();
  const std::uint64_t due = std::max<std::uint64_t>(kLeastWorkBeforeCollecting, image.contents().size() / 2);
  if (!replica_.is_serial() || work_ < due || image.link_generation() == clean_generation_) {
    return;
  }
  work_ = 0;
  ++cache_.counts().searches;
  if (const auto garbage = find_garbage(image); garbage && garbage->empty()) {
    clean_generation_ = image.link_generation();
  } else if (garbage) {
    std::ignore = fault(Mode::write).and_then([&] { return collect_some(); });
  }
}

Result<std::uint64_t> Table::collect_some() {
  // Unloading the garbage drops its references to itself. A cell that remains is held by the program, and must be kept.
  auto garbage = find_garbage(replica_.image()).and_then([&](std::vector<Id> unreached) {
    std::ranges::for_each(unreached, [&](Id id) { cells_.unload(id); });
    std::erase_if(unreached, [&](Id id) { return !cells_.has(id); });
    return find_garbage(replica_.image(), unreached);
  });
  Revision removals;
  for (std::size_t i = 0; garbage && i < std::min(garbage->size(), limits::kConitCommitObjects); ++i) {
    removals.emplace(object_name((*garbage)[i]), std::nullopt);
  }
  const std::uint64_t count = removals.size();
  const Status sent =
      count == 0 ? garbage.map([](const auto&) {}) : replica_.send(std::move(removals), Replica::Arbiter::home);
  unlock();
  count_memory();
  if (!sent) {
    return fail(labelled(sent.error()));
  }
  cache_.counts().objects_collected += count;
  return count;
}

/// What a value holds on the heap is taken to be about the size of its record.
void Table::count_memory() {
  const Image& image = replica_.image();
  const std::uint64_t on_heap =
      image.record_bytes() / std::max<std::size_t>(image.contents().size(), 1) * cells_.loaded_count();
  const std::uint64_t bytes = image.memory_bytes() + cells_.memory_bytes() + on_heap;
  cache_.counts().memory_bytes += bytes - std::exchange(counted_bytes_, bytes);
}

}  // namespace khazana::conits
