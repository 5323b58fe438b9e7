#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "kclient/engine.h"
#include "kclient/position.h"
#include "khazana/path.h"
#include "khazana/subscription.h"

namespace khazana::kclient {

template <class Batch>
struct FeedMessages;

template <>
struct FeedMessages<Records> {
  using Question = schema::request::Follow;
  using Answer = schema::reply::Records;
  using Options = FollowOptions;
};

template <>
struct FeedMessages<Changes> {
  using Question = schema::request::Snoop;
  using Answer = schema::reply::Changes;
  using Options = SnoopOptions;
};

/// Turns long polls into batches of Records or Changes, one for each call of `next`. Any thread may call it.
template <class Batch>
class Feed : public std::enable_shared_from_this<Feed<Batch>> {
 public:
  using Question = typename FeedMessages<Batch>::Question;
  using Answer = typename FeedMessages<Batch>::Answer;
  using Options = typename FeedMessages<Batch>::Options;

  Feed(std::shared_ptr<Engine> engine, const Path& path, const Options& options);

  [[nodiscard]] Engine& engine() const { return *engine_; }

  /// Calls `done` with the next batch that has something to say, as Subscription describes. One at a time.
  void next(Callback<Batch> done);
  /// Calls `done` with the first batch, or with the failure to get it.
  void only_first(Callback<Batch> done);
  /// `done` may then never be called.
  void cancel() { cancelled_ = true; }

 private:
  void start(Callback<Batch> done, bool patient);
  void ask();
  void learn_object();
  void on_answer(Answer answer);
  void on_failure(const Error& error);
  void deliver(Result<Batch> batch);

  std::shared_ptr<Engine> engine_;
  std::atomic<bool> cancelled_ = false;
  Status valid_;
  Question question_;
  Kid kid_;                               ///< Empty until a cursor or an answer has named it.
  std::optional<schema::Target> by_kid_;  ///< The target in a form that outlasts a rename.
  bool started_ = false;
  bool patient_ = true;
  bool pause_first_ = false;
  Callback<Batch> done_;
};

extern template class Feed<Records>;
extern template class Feed<Changes>;

}  // namespace khazana::kclient
