#include "kserver/core/replication/merger.h"

#include "kserver/core/state/conflicts.h"

namespace khazana::core {

void Merger::settle() {
  if (copy_.content.is_busy() && (!merging_ || merging_->done())) {
    merging_.reset();
    merging_.emplace(merge_all());
  }
}

Task<> Merger::merge_all() {
  Content& content = copy_.content;
  // So that the copy is loaded at a start, and goes on.
  if (content.merge() != nullptr) {
    copy_.context.disk.put(StoreKey(Table::copy_index, copy_.kid), record::Count{});
  }
  // A removed region keeps no conflict that it had, and gets no new one until this ends.
  for (Filing from; content.merge() != nullptr && copy_.log.metadata().removed &&
                    Conflicts(copy_).drop_from(from, copy_.context.content_services.step());) {
    copy_.note_progress();
    co_await copy_.context.turn.yield();
  }
  while (content.is_busy()) {
    co_await copy_.context.turn.yield();
    if (Merge* merge = content.merge()) {
      Layer step(content.table());
      merge->take_step(step);
      install_(step);
      if (merge->is_done()) {
        content.end_merge();
      }
    } else if (content.is_busy()) {
      const Future<bool> erased = copy_.context.garbage.next_erased();
      co_await erased.until(copy_.time_to_retry());
    }
    copy_.note_progress();
    copy_.wake();
  }
  co_return {};
}

}  // namespace khazana::core
