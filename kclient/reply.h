#pragma once

#include <functional>
#include <utility>
#include <variant>

#include "khazana/options.h"
#include "schema/client_messages.h"

namespace khazana::kclient {

/// Gets a request's answer. The server's Error comes as the failure, never as the body.
using ReplyHandler = std::function<void(Result<schema::Reply::Body>)>;

template <class Answer>
[[nodiscard]] Result<Answer> expect(Result<schema::Reply::Body> reply) {
  if (!reply) {
    return fail(std::move(reply.error()));
  }
  if (auto* answer = std::get_if<Answer>(&*reply)) {
    return std::move(*answer);
  }
  return fail(ErrorCode::failed, "the server's answer does not fit the request");
}

/// `done`, or if it is empty one that does nothing.
template <class T>
[[nodiscard]] Callback<T> or_ignore(Callback<T> done) {
  return done ? std::move(done) : [](const Result<T>& /*outcome*/) {};
}

/// Expects an Answer, and gives `done` what `convert` makes of it.
template <class Answer, class T>
[[nodiscard]] ReplyHandler converting(T (*convert)(Answer), Callback<T> done) {
  return [convert, done = or_ignore(std::move(done))](Result<schema::Reply::Body> reply) {
    done(expect<Answer>(std::move(reply)).map(convert));
  };
}

[[nodiscard]] inline ReplyHandler expecting_done(Callback<void> done) {
  return [done = or_ignore(std::move(done))](Result<schema::Reply::Body> reply) {
    const auto answer = expect<schema::reply::Done>(std::move(reply));
    done(answer ? Status{} : fail(answer.error()));
  };
}

}  // namespace khazana::kclient
