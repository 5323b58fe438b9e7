#include "kclient/conit/draft.h"

#include <algorithm>
#include <deque>
#include <utility>

#include "kclient/conit/cache.h"
#include "khazana/text.h"

namespace khazana::conits {
namespace {

class Drafter final : public LinkWriter {
 public:
  Drafter(const Cache& cache, Kid conit, const Image& image, Id& next_id)
      : cache_(cache), conit_(conit), image_(image), next_id_(next_id) {}

  Draft make(const Uncommitted& changes) && {
    for (const auto& [name, root] : changes.roots) {
      draft_.revision[name] = root.get() == nullptr ? std::nullopt : std::optional(encode_root(*root.get()));
    }
    for (const CellPointer& cell : changes.objects) {
      unsaved_.emplace_back(cell.get(), cell->id);
    }
    for (; !unsaved_.empty(); unsaved_.pop_front()) {
      if (draft_.revision.size() + unsaved_.size() > limits::kConitCommitObjects) {
        throw ConitError({.code = ErrorCode::invalid,
                          .message = "one commit sends at most " + std::to_string(limits::kConitCommitObjects) +
                                     " objects; commit fewer at a time",
                          .reason = Reason::limit_reached});
      }
      const auto [cell, id] = unsaved_.front();
      const std::string value = save(*cell, *this);
      draft_.revision[object_name(id)] = encode({cell->type().name, std::exchange(links_, {}), value});
    }
    return std::move(draft_);
  }

  std::uint32_t add(Cell& target) override {
    links_.push_back(link_to(target));
    return static_cast<std::uint32_t>(links_.size());
  }

 private:
  [[noreturn]] static void refuse(const Cell& target, ErrorCode code, const std::string& why) {
    throw ConitError(code, "it refers to a " + printable(target.type().name) + " that " + why);
  }

  std::string encode_root(Cell& root) {
    const Link link = conit_of(root).empty() ? Link{attach(root)} : link_to(root);
    if (!link.conit.empty()) {
      refuse(root, ErrorCode::invalid, "has joined another conit, and so cannot be a root of this one");
    }
    return encode({.links = {link}});
  }

  Link link_to(Cell& target) {
    const Kid owner = conit_of(target);
    if (owner.empty()) {
      if (target.entrance && !draft_.new_objects.contains(&target)) {
        refuse(target, ErrorCode::invalid, "is a new root of another conit; commit that one first");
      }
      return {attach(target)};
    }
    if (!cache_.has(*target.owner)) {
      refuse(target, ErrorCode::invalid, "is from another ConitCache");
    }
    if (owner != conit_ && !target.entrance) {
      refuse(target, ErrorCode::invalid, "is in another conit, and was not got as one of its roots");
    }
    if (owner == conit_ && image_.find(object_name(target.id)) == nullptr) {
      refuse(target, ErrorCode::not_found, "has been collected");
    }
    return {target.id, owner == conit_ ? Kid() : owner};
  }

  static Kid conit_of(const Cell& target) {
    if (target.owner == nullptr) {
      refuse(target, ErrorCode::invalid, "is from a ConitCache that is gone");
    }
    return target.owner->kid();
  }

  Id attach(Cell& cell) {
    const auto [entry, is_new] = draft_.new_objects.try_emplace(&cell);
    if (is_new) {
      do {
        entry->second = next_id_++;
      } while (image_.find(object_name(entry->second)) != nullptr);
      unsaved_.emplace_back(*entry);
    }
    return entry->second;
  }

  const Cache& cache_;
  Kid conit_;
  const Image& image_;
  Id& next_id_;
  Draft draft_;
  std::deque<std::pair<const Cell*, Id>> unsaved_;
  std::vector<Link> links_;  ///< Of the object that is being saved.
};

}  // namespace

Result<Draft> make_draft(const Cache& cache, Kid conit, const Image& image, const Uncommitted& changes, Id& next_id) {
  return caught([&] { return Result<Draft>(Drafter(cache, conit, image, next_id).make(changes)); });
}

}  // namespace khazana::conits
