#pragma once

/// Replicates a program's own objects. A conit is a graph of them with named roots, kept in one bundle, and changed
/// as a whole or not at all. docs/guides/conits.md teaches them. The design is Ivory's, from "Scaling Java-based
/// Dynamic Web Services" by Sara Sprenkle and Jeffrey Chase.

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "khazana/client.h"
#include "khazana/conit_ref.h"

namespace khazana {

namespace conits {
class Cache;
class Table;

template <class T>
struct AsResult {
  using Value = T;
};
template <class T>
struct AsResult<Result<T>> {
  using Value = T;
};
/// What `read` and `transact` give for a function: its Result, or a Result of its value.
template <class Function>
using ResultOf = Result<typename AsResult<std::remove_cvref_t<std::invoke_result_t<Function&>>>::Value>;

}  // namespace conits

struct ConitOptions {
  /// Past this, the conits that were used longest ago are evicted, but never a dirty one or the last one used.
  std::uint64_t memory_bytes = 256 * limits::kMiB;
  /// For so long after it asked the server, a touch does not ask again. It adds to the policy's own staleness.
  Duration max_age{0};
  /// For so long, `transact` tries again.
  Duration patience = std::chrono::seconds(30);
};

/// What a cache has done since it was made.
struct ConitCounts {
  std::uint64_t objects_fetched = 0;  ///< Roots' names count as objects.
  std::uint64_t objects_sent = 0;
  std::uint64_t objects_collected = 0;
  std::uint64_t conflicts = 0;
  std::uint64_t memory_bytes = 0;  ///< An estimate of what resident conits take now.
  std::uint64_t searches = 0;      ///< Of a whole conit for garbage, that commits have made.
};

/// A handle on one conit, which copies of it share. It belongs to the thread of its ConitCache.
class Conit {
 public:
  Conit(const Conit&) = default;
  Conit& operator=(Conit other) noexcept;
  ~Conit() = default;

  [[nodiscard]] Kid kid() const;

  /// Null if no root has that name. Fails as `invalid` if the root is of another type.
  template <class T>
  [[nodiscard]] Result<Ref<T>> root(std::string_view name) const {
    return find_root(name, conits::CellOf<T>::described()).map([](conits::CellPointer cell) {
      return Ref<T>(std::move(cell));
    });
  }
  /// Names an object of this conit, or a new one, as of the next commit. A null `object` removes the name.
  template <class T>
  [[nodiscard]] Status set_root(std::string_view name, const Ref<T>& object) const {
    return name_root(name, object.cell_);
  }
  [[nodiscard]] Status remove_root(std::string_view name) const { return name_root(name, {}); }

  /// Touches the conit, and calls `function`, which sees one state of it and may not write. Another conit is touched
  /// when the function first reads one of its roots. The function may return nothing, a value or a Result.
  template <class Function>
  [[nodiscard]] conits::ResultOf<Function> read(Function function) const {
    return run(&Conit::run_reading, function);
  }

  /// Refreshes the conit, calls `function`, and commits what that wrote. After a conflict, or a failure that is
  /// `unavailable`, it drops the changes and starts again, for as long as ConitOptions::patience allows. It never does
  /// so after `unknown`. If the function fails or throws, nothing is committed. It may write to this conit only.
  template <class Function>
  [[nodiscard]] conits::ResultOf<Function> transact(Function function) const {
    return run(&Conit::run_until_committed, function);
  }

  /// Faults, unless the conit is resident and either dirty or younger than ConitOptions::max_age.
  [[nodiscard]] Status touch() const;

  // The rest fail as `invalid` inside `read` and `transact`.

  /// Fetches the conit, or if it is resident, what has changed in it. It must not be dirty.
  [[nodiscard]] Status fault() const;
  /// Sends the dirty objects, and the new ones that they reach, as one update. It fails as `conflict` if the conit has
  /// changed since it was last refreshed. That and `unknown` evict the changes; other failures leave them dirty.
  [[nodiscard]] Status commit() const;
  /// Frees the conit's memory, and drops changes that are not committed. Refs stay good, and fault it in again.
  [[nodiscard]] Status evict() const;
  /// Removes the objects that neither a root nor a Ref of this cache reaches, and gives their number. It must not be
  /// dirty. Commits do this now and then by themselves, unless the bundle is `lww` with `write=back`.
  [[nodiscard]] Result<std::uint64_t> collect() const;

  [[nodiscard]] bool is_resident() const;
  [[nodiscard]] bool is_dirty() const;
  /// Whether its last refresh was served past the policy's promise, under `partition=read-only`.
  [[nodiscard]] bool is_stale() const;

 private:
  friend class ConitCache;
  using Step = std::function<Status()>;

  Conit(std::shared_ptr<conits::Cache> cache, std::shared_ptr<conits::Table> table);

  [[nodiscard]] Result<conits::CellPointer> find_root(std::string_view name, const conits::Type& type) const;
  [[nodiscard]] Status name_root(std::string_view name, conits::CellPointer object) const;
  [[nodiscard]] Status run_reading(const Step& step) const;
  [[nodiscard]] Status run_until_committed(const Step& step) const;

  template <class Function>
  conits::ResultOf<Function> run(Status (Conit::*runner)(const Step&) const, Function& function) const {
    std::optional<conits::ResultOf<Function>> result;
    const Status ran = (this->*runner)([&]() -> Status {
      if constexpr (std::is_void_v<std::invoke_result_t<Function&>>) {
        function();
        result.emplace();
      } else {
        result.emplace(function());
      }
      return *result ? Status() : fail(result->error());
    });
    return ran ? std::move(*result) : fail(ran.error());
  }

  std::shared_ptr<conits::Cache> cache_;
  std::shared_ptr<conits::Table> table_;  ///< Must go before its cache.
};

/// The conits that one thread has in memory, and their names. Give each thread its own, or guard one with a mutex.
/// It lasts as long as any of its Conits, and `client` must outlive them all. After that its Refs only throw.
class ConitCache {
 public:
  explicit ConitCache(const Client& client, const ConitOptions& options = {});
  ConitCache(Client&&, const ConitOptions& = {}) = delete;

  /// Finds the bundle, and remembers its name for ConitOptions::max_age. It fetches no object.
  [[nodiscard]] Result<Conit> open(const Path& path) const;
  /// The same, but a missing bundle is made with these attributes.
  [[nodiscard]] Result<Conit> open_or_create(const Path& path, const Attributes& attributes = {}) const;

  /// Opens and touches a conit, and gives its root of that name, or null.
  template <class T>
  [[nodiscard]] Result<Ref<T>> find(const Path& path, std::string_view root) const {
    return open(path).and_then(
        [&](const Conit& conit) { return conit.touch().and_then([&] { return conit.root<T>(root); }); });
  }

  /// A new object. It joins the first conit that is committed while it reaches the object.
  template <class T>
  [[nodiscard]] Ref<T> make(T value = {}) const {
    Ref<T> object(conits::CellPointer(new conits::CellOf<T>));
    std::construct_at(&Ref<T>::value_in(object.cell_.get()), std::move(value));
    adopt(*object.cell_.get());
    return object;
  }

  [[nodiscard]] ConitCounts counts() const;

 private:
  void adopt(conits::Cell& cell) const;

  std::shared_ptr<conits::Cache> cache_;
};

}  // namespace khazana
