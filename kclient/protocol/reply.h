#pragma once

/// Handlers for the server's replies, and adapters that turn a reply into the type that a caller expects.

#include <functional>
#include <utility>
#include <variant>

#include "schema/client_messages.h"

namespace khazana::kclient {

/// The same type as the public Callback. This folder uses no public type of the library, because several have the same
/// names as the wire's types, and the simulator uses those.
template <class T>
using Handler = std::function<void(Result<T>)>;

/// Gets a request's answer. An Error from the server comes as the failure, never as the body.
using ReplyHandler = Handler<schema::Reply::Body>;

/// Fails unless the reply is an Answer.
template <class Answer>
[[nodiscard]] Result<Answer> expect(Result<schema::Reply::Body> reply) {
  if (!reply) {
    return fail(std::move(reply.error()));
  }
  if (auto* answer = std::get_if<Answer>(&*reply)) {
    return std::move(*answer);
  }
  return fail(ErrorCode::failed, Reason::protocol_error, "the server's answer does not fit the request");
}

/// Returns `done`, or a handler that does nothing if `done` is empty.
template <class T>
[[nodiscard]] Handler<T> or_ignore(Handler<T> done) {
  return done ? std::move(done) : [](const Result<T>& /*outcome*/) {};
}

/// Expects an Answer, and gives `done` the result of `convert`.
template <class Answer, class T>
[[nodiscard]] ReplyHandler converting(T (*convert)(Answer), Handler<T> done) {
  return [convert, done = or_ignore(std::move(done))](Result<schema::Reply::Body> reply) {
    done(expect<Answer>(std::move(reply)).map(convert));
  };
}

[[nodiscard]] inline ReplyHandler expecting_done(Handler<void> done) {
  return [done = or_ignore(std::move(done))](Result<schema::Reply::Body> reply) {
    const auto answer = expect<schema::reply::Done>(std::move(reply));
    done(answer ? Status{} : fail(answer.error()));
  };
}

}  // namespace khazana::kclient
