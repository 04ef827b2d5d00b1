#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dataplane/apps/http/folder.h"
#include "dataplane/apps/http/request_reader.h"

// What the gateway writes, to the repository and to the client.
namespace sluice::http {

// Empty if the target is malformed or leads out of the folder.
std::optional<std::string> RequestToRepository(const Head& request, const Folder& folder,
                                               std::string_view authority);
// Empty if the client could make no use of the response.
std::optional<std::string> HeadToClient(const Head& response, const Folder& folder, bool chunked);
// The gateway's own answer.
std::string ErrorResponse(int status, const Request& request);
// An empty one ends the body (RFC 9112 section 7.1).
std::string Chunk(std::string_view data);

}  // namespace sluice::http
