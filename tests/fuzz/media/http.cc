// A bootstrap channel's requests and the repository's responses, through the HTTP relay.

#include "tests/fuzz/media/clock.h"
#include "tests/fuzz/target.h"
#include "tests/unit/http/rig.h"

namespace sluice::fuzz {
namespace {

enum class HttpAct : uint8_t {
  kAsk,
  kAnswer,
  kAskFiller,
  kAnswerFiller,
  kEndConnection,
  kBreakConnection,
  kChannelFull,
  kChannelLimit,
  kHasPort,
  kWait,
  kFinish,
  kAbandon,
  kFolder,
};

void CheckWithinFolder(std::string_view target, std::string_view folder) {
  Check(target.starts_with(folder), "a target starts with the folder");
  Check(std::ranges::all_of(target, [](char c) { return c > ' ' && c < 127; }),
        "a target is one word");
  const std::string path = std::string(target.substr(0, target.find('?'))) + "?";
  for (const char* way_out : {"/../", "/..?", "/./", "//", "\\", ";", "%2E", "%2F", "%5C", "%00"}) {
    Check(path.find(way_out) == std::string::npos, "a path has no way out of the folder");
  }
}

// Its folder, its target and the way back.
void CheckFolder(ByteView path, ByteView target) {
  const std::optional<http::Folder> folder = http::Folder::Parse(AsText(path));
  if (!folder) return;
  const std::optional<std::string> inside = folder->Enter(AsText(target));
  if (!inside) return;
  CheckWithinFolder(*inside, *folder->Enter("/"));
  const std::optional<std::string> back = folder->Leave(*inside);
  Check(back && folder->Enter(*back) == inside, "leaving a folder undoes entering it");
}

class HttpRun {
 public:
  void Do(Input& input) {
    switch (input.Choice(HttpAct::kFolder)) {
      case HttpAct::kAsk:
        return Ask(input.Blob());
      case HttpAct::kAnswer:
        return Answer(input.Blob());
      case HttpAct::kAskFiller:
        return Ask(Filler(input.U16()));
      case HttpAct::kAnswerFiller:
        return Answer(Filler(input.U16()));
      case HttpAct::kEndConnection:
        if (!CanAnswer() || !rig_.server.opened || rig_.server.paused) return;
        ended_connection_ = rig_.server.connections;
        return rig_.EndConnection();
      case HttpAct::kBreakConnection:
        return Break();
      case HttpAct::kChannelFull:
        rig_.channel.full = input.Bool();
        return rig_.relay.Resume();
      case HttpAct::kChannelLimit:
        rig_.channel.limit = size_t{input.U8()} * 100;
        return rig_.relay.Resume();
      case HttpAct::kHasPort:
        rig_.has_port = input.Bool();
        return;
      case HttpAct::kWait:
        return Wait(rig_.sim, input, 200s);
      case HttpAct::kFinish:
        return rig_.relay.Finish();
      case HttpAct::kAbandon:
        return rig_.relay.Abandon();
      case HttpAct::kFolder: {
        const Bytes path = input.Blob();
        return CheckFolder(path, input.Blob());
      }
    }
  }

  void CheckWhatTheRepositoryGot() {
    rig_.sim.scheduler.RunTasks();
    const std::string got = std::exchange(rig_.server.received, {});
    if (got.empty()) return;
    Check(got.starts_with("GET ") || got.starts_with("HEAD "), "the repository is only read");
    Check(got.find("\r\n\r\n") == got.size() - 4, "the repository gets one head at a time");
    Check(std::ranges::count(got, '\r') == std::ranges::count(got, '\n'), "lines end with CRLF");
    const size_t start = got.find(' ') + 1;
    CheckWithinFolder(got.substr(start, got.find(" HTTP/1.1\r\n") - start), "/users/al@x/");
  }

  // With the repository gone and the channel free, each request must have its one response.
  void Conclude() {
    rig_.has_port = false;
    rig_.channel.limit = SIZE_MAX;
    rig_.MakeRoom();
    Break();
    rig_.sim.scheduler.RunTasks();
    Check(rig_.relay.state() != "serving", "no request is left waiting");

    std::string_view responses = rig_.channel.received;
    for (std::string_view requests = asked_; !requests.empty();) {
      http::RequestReader reader;
      requests.remove_prefix(reader.Read(requests));
      const bool whole = reader.request().has_value();
      if (!whole) reader.GiveUp();
      if (!TakeResponse(responses, reader.request()->head_only)) {
        if (outgrown_) return;
        Check(!whole || rig_.channel.finished, "a request is answered, or the channel closes");
        break;
      }
    }
    Check(responses.empty(), "the client gets nothing that it did not ask for");
    Check(!::testing::Test::HasFailure(), "the relay keeps the channel's contract");
  }

 private:
  // Writing a head anew can take it beyond what the gateway itself reads.
  static bool HasOutgrownHead(std::string_view response) {
    const std::string_view head = response.substr(0, response.find("\r\n\r\n"));
    return head.size() + 4 > http::Parser::kMaxHeadSize ||
           std::ranges::count(head, '\n') > int{http::Parser::kMaxFields};
  }

  bool TakeResponse(std::string_view& responses, bool head_only) {
    using http::Parser;
    while (true) {
      outgrown_ = HasOutgrownHead(responses);
      if (outgrown_) return false;
      Parser parser(head_only ? Parser::Kind::kResponseToHead : Parser::Kind::kResponse);
      responses.remove_prefix(parser.Parse(responses));
      Check(!parser.failed(), "the client gets well-formed responses");
      if (!parser.complete()) return false;
      Check(parser.head().Find("set-cookie") == nullptr, "the client gets no cookie");
      if (parser.head().status >= 200) return true;
    }
  }

  Bytes Filler(size_t size) {
    size = std::min(size, filler_left_);
    filler_left_ -= size;
    return Bytes(size, 'a');
  }

  void Ask(const Bytes& message) {
    if (rig_.relay.Accept({message, MessageType::kText})) asked_ += AsText(message);
  }

  bool CanAnswer() const {
    return rig_.server.listener != nullptr && ended_connection_ != rig_.server.connections;
  }

  void Answer(const Bytes& data) {
    if (CanAnswer()) rig_.Answer(AsText(data));
  }

  void Break() {
    if (auto* listener = std::exchange(rig_.server.listener, nullptr)) listener->OnClosed("reset");
  }

  http::Rig rig_;
  std::string asked_;
  int ended_connection_ = 0;
  bool outgrown_ = false;
  size_t filler_left_ = 140'000;
};

void RunHttp(ByteView bytes) {
  Input input(bytes);
  HttpRun run;
  for (int step = 0; step < kMaxSteps && !input.empty(); ++step) {
    run.Do(input);
    run.CheckWhatTheRepositoryGot();
  }
  run.Conclude();
}

std::vector<Bytes> HttpSeeds() {
  using enum HttpAct;
  const std::string get =
      "GET /a/../b%20c/./d?e=f HTTP/1.1\r\nHost: x\r\nRange: bytes=1-\r\nConnection: te, x\r\n\r\n";
  const std::string ok = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nSet-Cookie: a=b\r\n\r\nhi";
  std::vector<Bytes> seeds;
  for (const std::string& request : std::vector<std::string>{
           get + get, "HEAD http://host/ HTTP/1.1\r\n\r\n", "GET / HTTP/1.0\n\n",
           "POST / HTTP/1.1\r\nContent-Length: 2\r\n\r\nab" + get,
           "GET / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n",
           "GET / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n"}) {
    seeds.push_back(Seed()
                        .Choice(kAsk)
                        .Blob(request)
                        .Choice(kAnswer)
                        .Blob(ok)
                        .Choice(kAnswer)
                        .Blob(ok)
                        .bytes());
  }
  const Seed asked = Seed().Choice(kAsk).Blob(get);
  for (const std::string& response : std::vector<std::string>{
           "HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n" + ok, "HTTP/1.0 200 OK\r\n\r\nto the end",
           "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nhi\r\n0\r\nA: b\r\n\r\n",
           "HTTP/1.1 301 Moved\r\nLocation: http://h/users/al%40x/b/\r\nContent-Length: 0\r\n\r\n",
           "HTTP/1.1 304 Same\r\nContent-Location: //h/other\r\nConnection: close\r\n\r\n"}) {
    seeds.push_back(Seed(asked)
                        .Choice(kAnswer)
                        .Blob(response)
                        .Choice(kEndConnection)
                        .Choice(kAsk)
                        .Blob(get)
                        .bytes());
  }
  Seed stalled = asked;
  stalled.Choice(kChannelFull).Bool(true).Choice(kAnswer).Blob("HTTP/1.1 200 OK\r\n\r\n");
  stalled.Choice(kAnswerFiller).U16(40000).Choice(kAnswerFiller).U16(10);
  seeds.push_back(Seed(stalled).Choice(kChannelFull).Bool(false).Choice(kFinish).bytes());
  for (int i = 0; i < 3; ++i) stalled.Choice(kWait).U8(255);
  seeds.push_back(stalled.bytes());
  seeds.push_back(Seed(asked).Choice(kAsk).Blob("GET /").Choice(kWait).U8(160).bytes());
  seeds.push_back(Seed(asked).Choice(kAskFiller).U16(20000).Choice(kAsk).Blob(get).bytes());
  seeds.push_back(Seed().Choice(kFolder).Blob("/a/b%40c").Blob("https://h/d/%2e%2e/e/?f").bytes());
  return seeds;
}

const Registration kHttp({"http", RunHttp, HttpSeeds});

}  // namespace
}  // namespace sluice::fuzz
