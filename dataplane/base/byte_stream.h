#pragma once

#include <cstddef>
#include <string_view>

#include "dataplane/base/bytes.h"

namespace sluice {

// A reliable, ordered stream of bytes in both directions, with back-pressure. No call on the
// stream calls its listener before it returns.
class ByteStream {
 public:
  // A listener may call the stream from any of these, but may not destroy it there.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void OnOpen() = 0;
    // Returns how many bytes it took. The rest is held, closes the window, and is offered again
    // only after ResumeReading. `data` is valid only during the call.
    virtual size_t OnData(ByteView data) = 0;
    // There is room again, after write_room() was found 0.
    virtual void OnWritable() = 0;
    // The peer has ended its direction, and all of its data was taken.
    virtual void OnEnd() = 0;
    // The last call. `failure` is empty after an orderly close of both directions.
    virtual void OnClosed(std::string_view failure) = 0;
  };

  virtual ~ByteStream() = default;

  virtual void SetListener(Listener* listener) = 0;
  // 0 when full. Write may exceed it by one message, so callers never split.
  virtual size_t write_room() = 0;
  // Allowed before OnOpen: the data is held.
  virtual void Write(ByteView data) = 0;
  // Offers the held data again, from a Task.
  virtual void ResumeReading() = 0;
  // Bytes received in order that the listener has not taken.
  virtual size_t unread() const = 0;
  // Ends this direction after what was written.
  virtual void Shutdown() = 0;
  // Resets the stream and discards what it holds. No callback follows.
  virtual void Abort() = 0;
};

}  // namespace sluice
