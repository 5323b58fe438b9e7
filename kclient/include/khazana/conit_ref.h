#pragma once

/// Ref, the pointer from one stored object to another, and how it is serialized. Programs include khazana/conit.h.

#include <cereal/archives/portable_binary.hpp>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "khazana/conit_cell.h"

namespace khazana {
namespace conits {

using Output = cereal::PortableBinaryOutputArchive;
using Input = cereal::PortableBinaryInputArchive;

struct Writer : Output {
  Writer(std::ostream& out, LinkWriter& writer) : Output(out, Options::LittleEndian()), links(writer) {}
  LinkWriter& links;
};

struct Reader : Input {
  Reader(std::istream& in, LinkReader& reader) : Input(in), links(reader) {}
  LinkReader& links;
};

template <class T>
inline constexpr bool kIsVersioned = cereal::traits::has_member_versioned_serialize<T, Output>::value ||
                                     cereal::traits::has_non_member_versioned_serialize<T, Output>::value ||
                                     cereal::traits::has_member_versioned_save<T, Output>::value ||
                                     cereal::traits::has_non_member_versioned_save<T, Output>::value ||
                                     cereal::traits::has_member_versioned_save_minimal<T, Output>::value ||
                                     cereal::traits::has_non_member_versioned_save_minimal<T, Output>::value;

/// A cell with room for a T. Its bytes always begin with a version, so that a type can start to use one later.
template <class T>
class CellOf final : public Cell {
 public:
  CellOf() {}            // NOLINT(modernize-use-equals-default): the union would delete it.
  ~CellOf() override {}  // NOLINT(modernize-use-equals-default)

  static void* operator new(std::size_t bytes) { return allocate_cell(bytes, alignof(CellOf)); }
  static void operator delete(void* cell) { free_cell(cell, sizeof(CellOf), alignof(CellOf)); }

  [[nodiscard]] static const Type& described() {
    static const Type described_type{name(), kIsVersioned<T> ? cereal::detail::Version<T>::version : 0, sizeof(CellOf),
                                     []() -> Cell* { return new CellOf; }};
    return described_type;
  }

  [[nodiscard]] const Type& type() const override { return described(); }
  void construct() override {
    T* place = std::addressof(value);
    cereal::access::construct(place);
  }
  void destroy() override { std::destroy_at(&value); }

  void save(std::ostream& out, LinkWriter& links) const override {
    Writer archive(out, links);
    if constexpr (!kIsVersioned<T>) {
      archive(std::uint32_t{0});
    }
    archive(value);
  }

  void load(std::istream& in, LinkReader& links) override {
    Reader archive(in, links);
    if constexpr (!kIsVersioned<T>) {
      std::uint32_t version = 0;
      archive(version);
    }
    archive(value);
  }

  union {
    T value;
  };

 private:
  static std::string name() {
    if constexpr (requires { T::kConitName; }) {
      return std::string(T::kConitName);
    } else {
      return demangled(typeid(T));
    }
  }
};

}  // namespace conits

/// Refers to an object of a conit, or to a new one, or to nothing. It keeps its identity through eviction and
/// refreshes, and is stored like any other field. It belongs to the thread of its ConitCache.
///
/// A plain pointer or reference that it gives lasts until the next call of a Conit or ConitCache that is made outside
/// `read` and `transact`, or until the function given to one of those returns. Keep the Ref instead.
template <class T>
class Ref {
 public:
  Ref() = default;
  Ref(std::nullptr_t) {}
  Ref(const Ref&) = default;
  Ref(Ref&&) noexcept = default;
  Ref& operator=(const Ref&) = default;
  Ref& operator=(Ref&&) noexcept = default;
  [[gnu::always_inline]] ~Ref() = default;

  /// These read the object, and fault it in if need be. They throw ConitError if that fails, or if the Ref is null.
  const T& operator*() const {
    conits::Cell* const cell = cell_.get();
    if (cell == nullptr || !cell->ready) [[unlikely]] {
      conits::prepare_read(cell);
    }
    return value_in(cell);
  }
  const T* operator->() const { return &**this; }
  /// Null if the Ref is.
  [[nodiscard]] const T* get() const { return *this ? &**this : nullptr; }

  /// The same for changing the object, which is dirty until the next commit.
  [[nodiscard]] T& write() const {
    conits::Cell* const cell = cell_.get();
    conits::prepare_write(cell);
    return value_in(cell);
  }

  explicit operator bool() const { return cell_.get() != nullptr; }
  friend bool operator==(const Ref& one, const Ref& other) { return one.cell_.get() == other.cell_.get(); }

  /// For sets and maps. The order means nothing, and differs between processes.
  friend auto operator<=>(const Ref& one, const Ref& other) {
    return std::compare_three_way()(one.cell_.get(), other.cell_.get());
  }

  // For cereal.
  void save(conits::Output& archive) const {
    archive(*this ? dynamic_cast<conits::Writer&>(archive).links.add(*cell_.get()) : std::uint32_t{0});
  }
  void load(conits::Input& archive) {
    std::uint32_t place = 0;
    archive(place);
    cell_ = dynamic_cast<conits::Reader&>(archive).links.at(place, conits::CellOf<T>::described());
  }

 private:
  friend class Conit;
  friend class ConitCache;
  friend struct std::hash<Ref>;

  explicit Ref(conits::CellPointer cell) : cell_(std::move(cell)) {}
  [[nodiscard]] static T& value_in(conits::Cell* cell) { return static_cast<conits::CellOf<T>*>(cell)->value; }

  conits::CellPointer cell_;
};

}  // namespace khazana

template <class T>
struct std::hash<khazana::Ref<T>> {
  std::size_t operator()(const khazana::Ref<T>& ref) const { return std::hash<const void*>()(ref.cell_.get()); }
};
