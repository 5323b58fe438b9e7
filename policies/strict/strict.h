#pragma once

/// The `strict` policy: every read sees every write that completed before the read began.
///
/// **Tokens.** A token is the right to use a span of pages, shared for reading or exclusive for writing. The home owns
/// every token. Any other copy borrows tokens from its parent, and may lend them on to its children. A copy keeps a
/// token until the parent recalls it, so repeated use costs no message. The protocol maintains one rule: while a copy
/// may use an exclusive token, no other copy may use any token for those pages.
///
///     child                        parent                       other child
///       | --- Borrow(exclusive) ---> |                               |
///       |                            | --- Recall -----------------> |  waits for its locks and its children
///       |                            | <-- Return ------------------ |
///       | <-- commits, Grant ------- |                               |
///
/// A Grant names the parent's last commit, and the child uses the token only once that commit is visible. So the holder
/// of a token has seen every earlier write to its pages.
///
/// **Locks.** Within one copy, sessions and writes lock the spans that they use. Sessions, writes, children's requests
/// and the parent's recalls wait in one queue. A waiter is served when this copy holds the tokens, no child holds a
/// conflicting one, and no conflicting lock or earlier waiter remains. There is no deadlock, because nothing that waits
/// for the parent blocks anything else: a waiter that lacks its tokens does not hold up later ones, and a session gives
/// up its lock before it waits for more. A session that is silent for a lease loses its lock to a waiter. Either way
/// the session goes on, and the home refuses its update if anything that it read has changed (Admission::confined).
///
/// **Writes.** A write without a token goes to the home, which recalls the conflicting tokens and then commits it. A
/// write that is made under an exclusive token commits without a recall, so nobody else may use that token until the
/// write is decided. Each copy on the way to the home therefore keeps the pages locked until it sees the outcome. A
/// copy that stops waiting forgets the token, and must borrow it again. The write carries the serial number of its
/// sender's latest Grant as a fencing token. When a parent grants those pages again, the earlier write has either
/// committed, and the grant includes it, or will be rejected because its fencing token is older than the grant.
///
/// With `write=back`, a write under a token is stored as tentative, and the token does not leave the copy until that
/// update has committed. If the token is lost first, the update may become a conflict. The copy then serves nothing and
/// borrows nothing until all its tentative updates are decided, and a recall still waits for the update. The copy stops
/// in the same way when it stores an update that no token ever covered.
///
/// **Failures.** Tokens are valid only while the lease on the copy's path to the home lasts. A copy drops all its
/// tokens when the lease lapses or the path changes, and revokes those that it has lent. A lender that can no longer
/// recall a token treats it as held until the borrower's lease must have ended, or until the borrower confirms that
/// nothing below it uses the token. Lenders record their borrowers on disk, so that a restarted server does the same.

#include "policies/registry.h"

namespace khazana::policies {

[[nodiscard]] Module strict_module();

}  // namespace khazana::policies
