#include "tools/development/catalogue/catalogue.h"

#include <cereal/types/map.hpp>
#include <cereal/types/string.hpp>
#include <map>
#include <utility>

namespace khazana::tools::catalogue {
namespace {

constexpr std::int64_t kMostCents = 1'000'000'000'000;

struct Item {
  static constexpr const char* kConitName = "catalogue.Item";
  std::int64_t cents = 0;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(cents);
  }
};

struct Shelf {
  static constexpr const char* kConitName = "catalogue.Shelf";
  std::map<std::string, Ref<Item>> items;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(items);
  }
};

/// Calls `use` with the conit's shelf. A conit that has none yet gets an empty one.
template <class Use>
Status change_shelf(const ConitCache& cache, const Result<Conit>& opened, const Use& use) {
  return opened.and_then([&](const Conit& conit) {
    return conit.transact([&] {
      return conit.root<Shelf>("shelf").and_then([&](const Ref<Shelf>& found) {
        const Ref<Shelf> shelf = found ? found : cache.make<Shelf>();
        return use(shelf).and_then([&] { return found ? Status() : conit.set_root("shelf", shelf); });
      });
    });
  });
}

Status add_to_price(const Ref<Item>& item, std::int64_t cents) {
  if (cents < -item->cents || cents > kMostCents - item->cents) {
    return fail(ErrorCode::invalid, "a price is from 0 to " + std::to_string(kMostCents) + " cents");
  }
  item.write().cents += cents;
  return {};
}

}  // namespace

// The bound of 3 s is in two parts: the server's copy may be 2 s old (`delta`), and our objects 1 s older.
Catalogue::Catalogue(const Client& client, Path directory)
    : cache_(client, {.max_age = std::chrono::seconds(1)}), directory_(std::move(directory)) {}

Result<std::string> Catalogue::list(const std::string& shelf) const {
  const auto lines_of = [](const Ref<Shelf>& found) {
    std::string lines;
    if (found) {
      for (const auto& [name, item] : found->items) {
        lines += std::to_string(item->cents) + ' ' + printable(name) + '\n';
      }
    }
    return lines;
  };
  return cache_.open(directory_ / shelf).and_then([&](const Conit& conit) {
    return conit.read([&] { return conit.root<Shelf>("shelf").map(lines_of); });
  });
}

Status Catalogue::set_price(const std::string& shelf, const std::string& item, std::int64_t cents) const {
  const auto conit = cache_.open_or_create(directory_ / shelf, {{"policy", "trip"}, {"delta", "2s"}});
  return change_shelf(cache_, conit, [&](const Ref<Shelf>& found) {
    if (!found->items.contains(item)) {
      found.write().items[item] = cache_.make<Item>();
    }
    const Ref<Item>& priced = found->items.at(item);
    priced.write().cents = 0;
    return add_to_price(priced, cents);
  });
}

Status Catalogue::raise_prices(const std::string& shelf, std::int64_t cents) const {
  return change_shelf(cache_, cache_.open(directory_ / shelf), [&](const Ref<Shelf>& found) {
    Status raised;
    for (auto item = found->items.begin(); raised && item != found->items.end(); ++item) {
      raised = add_to_price(item->second, cents);
    }
    return raised;
  });
}

Status Catalogue::remove(const std::string& shelf, const std::string& item) const {
  return change_shelf(cache_, cache_.open(directory_ / shelf), [&](const Ref<Shelf>& found) {
    return found.write().items.erase(item) == 1 ? Status() : fail(ErrorCode::not_found, "no item " + in_quotes(item));
  });
}

}  // namespace khazana::tools::catalogue
