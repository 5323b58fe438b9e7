#include "kserver/core/state/tentative_view.h"

#include <fmt/format.h>

#include <deque>

#include "kserver/core/storage/layer.h"
#include "tests/sim/disk.h"
#include "tests/sim/world.h"
#include "tests/unit/properties/property.h"

namespace khazana::core {
namespace {

std::string any_object_name() { return *rc::gen::element<std::string>("a", "b", "c", "in/d"); }

/// Everything that a reader can learn of `view`.
std::string describe_objects(const View& view) {
  std::string text;
  view.for_each_from("", [&](const NamedObject& object) {
    const ObjectInfo& info = object.info;
    RC_ASSERT(view.find(object.name).value().size == info.size);
    text += fmt::format("\n{} version {} type {} mode {} time {} lineage {} links {} priority {}: ", object.name,
                        info.version.number, static_cast<int>(info.metadata.type), info.metadata.mode,
                        info.metadata.modified_ns, info.lineage, info.links.size(), info.priority);
    Bytes whole;
    for (const Run& run : view.runs(object.name, {0, info.size})) {
      RC_ASSERT(run.range.begin == whole.size());
      RC_ASSERT(run.data.value().read_into(whole));
    }
    Bytes in_steps;
    while (in_steps.size() < info.size) {
      RC_ASSERT(view.first_run(object.name, {in_steps.size(), info.size}).data.value().read_into(in_steps));
    }
    RC_ASSERT(in_steps == whole);
    std::ranges::replace(whole, '\0', '.');
    text += whole;
    return true;
  });
  return text;
}

/// A queue of tentative updates from two origins, over committed states that stay readable.
class IndexedUpdates {
 public:
  IndexedUpdates() {
    Layer& first = states_.emplace_back(no_objects());
    if (*rc::gen::arbitrary<bool>()) {
      first.touch("a").info = unknown_object();
    }
  }

  void store() {
    const auto origin = Incarnation{*rc::gen::inRange(1U, 3U)};
    auto proposal = std::make_shared<Proposal>(any_proposal());
    proposal->update.id = {origin, serial_};
    index_.add(serial_, proposal);
    stored_[serial_] = proposal;
  }

  /// Commits another server's update, or the first of one origin. Its steps stay in the index.
  void commit() {
    const auto origin = Incarnation{*rc::gen::inRange(0U, 3U)};
    const auto own = std::ranges::find(stored_, origin, [](const auto& each) { return each.second->update.id.origin; });
    const Proposal proposal = own != stored_.end() ? *own->second : any_proposal();
    const View& below = states_.back();
    states_.emplace_back(below).apply(proposal.update, proposal.payload, {.number = states_.size()});
    if (own != stored_.end()) {
      selection_.doubtful_up_to = std::max(selection_.doubtful_up_to, own->first);
      selection_.dropped.add(proposal.update.id);
      dropped_.insert(stored_.extract(own));
    }
    renames_ = std::make_shared<TentativeView::Renames>();
  }

  void erase_dropped() {
    for (const auto& [serial, proposal] : std::exchange(dropped_, {})) {
      index_.remove(serial, proposal);
    }
    selection_ = {};
  }

  [[nodiscard]] TentativeView view() {
    selection_.serials.begin = stored_.empty() ? serial_ + 1 : stored_.begin()->first;
    return {states_.back(), index_, selection_, renames_, turn_};
  }

  /// What applying the updates before `end` one by one gives.
  [[nodiscard]] std::string expected(std::uint64_t end) const {
    const View& below = states_.back();
    Layer layer(below);
    for (auto each = stored_.begin(); each != stored_.lower_bound(end); ++each) {
      layer.apply(each->second->update, each->second->payload);
    }
    return describe_objects(layer);
  }

 private:
  Proposal any_proposal() {
    Proposal proposal{
        {.written_ns = static_cast<std::int64_t>(++serial_), .priority = static_cast<std::uint8_t>(serial_)}};
    std::vector<Edit>& edits = proposal.update.edits;
    const std::uint64_t lineage = *rc::gen::element(0U, 0U, 0U, 1U, 2U);
    for (int left = *rc::gen::element(1, 1, 2, 3); left > 0; --left) {
      Edit edit{.kind = *rc::gen::element(EditKind::write, EditKind::write, EditKind::append, EditKind::append,
                                          EditKind::replace, EditKind::resize, EditKind::describe, EditKind::remove,
                                          EditKind::rename),
                .object = lineage != 0 && !edits.empty() ? edits.front().object : any_object_name(),
                .offset = *rc::gen::element(0U, 1U, 3U, 8U, 20U, 90U),
                .to = any_object_name()};
      if (edit.kind == EditKind::write || edit.kind == EditKind::append || edit.kind == EditKind::replace) {
        edit.length = *rc::gen::element(0U, 1U, 4U, 9U, 70U);
      }
      Bytes data(edit.length, ' ');
      std::ranges::generate(data, [this] { return static_cast<char>('A' + letters_++ % 53); });
      proposal.payload.write(bodies_, data);
      if (*rc::gen::element(true, false, false, false)) {
        edit.metadata = {*rc::gen::element(ObjectType::data, ObjectType::symlink), static_cast<std::uint32_t>(serial_),
                         left - 1};
      }
      edit.links.resize(edit.kind == EditKind::describe ? serial_ % 3 : 0);
      (edit.kind == EditKind::replace ? edit.new_lineage : edit.lineage) = edits.empty() ? lineage : 0;
      edits.push_back(std::move(edit));
    }
    return proposal;
  }

  sim::World world_{1, false};
  Turn turn_{world_.scheduler(), kEnd};
  sim::Disk store_;
  Disk disk_{store_};
  std::uint64_t next_body_ = 1;
  Bodies bodies_{disk_, next_body_};
  std::deque<Layer> states_;
  std::uint64_t serial_ = 0;
  std::uint64_t letters_ = 0;
  std::map<std::uint64_t, std::shared_ptr<const Proposal>> stored_;
  std::map<std::uint64_t, std::shared_ptr<const Proposal>> dropped_;
  TentativeIndex index_;
  TentativeView::Selection selection_;
  std::shared_ptr<TentativeView::Renames> renames_ = std::make_shared<TentativeView::Renames>();
};

TEST_CASE("a tentative view shows what applying its updates would, whatever is stored or committed later") {
  check_property([] {
    IndexedUpdates updates;
    std::vector<std::pair<std::unique_ptr<TentativeView>, std::string>> pasts;
    for (int steps = 0; steps < 40; ++steps) {
      const int choice = *rc::gen::element(0, 0, 0, 0, 0, 1, 1, 2);
      choice == 0 ? updates.store() : choice == 1 ? updates.commit() : updates.erase_dropped();
      const TentativeView view = updates.view();
      RC_ASSERT(describe_objects(view) == updates.expected(kEnd));
      RC_ASSERT(describe_objects(view.before(steps / 2)) == updates.expected(steps / 2));
      if (steps % 7 == 0) {
        // NOLINTNEXTLINE(modernize-make-unique): a view cannot be moved.
        pasts.emplace_back(std::unique_ptr<TentativeView>(new TentativeView(updates.view())), updates.expected(kEnd));
      }
    }
    for (const auto& [view, text] : pasts) {
      RC_ASSERT(describe_objects(*view) == text);
    }
  });
}

}  // namespace
}  // namespace khazana::core
