// Renders a telemetry report in Prometheus's text format, version 0.0.4.
#pragma once

#include <string>

#include "floe/server/services/telemetry/telemetry.h"

namespace floe {

std::string prometheus_text(const Report& report);

}  // namespace floe
