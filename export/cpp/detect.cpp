// Runs the standalone graph of an lbnet bundle on frames, and prints one line of JSON for each.
//
//   detect BUNDLE [--horizon X Y SIGMA] [FRAME.ppm ...]
//
// Frames are binary PPM, any number to a file. With no file they are read from standard input:
//
//   ffmpeg -i drive.mp4 -f image2pipe -c:v ppm - | detect BUNDLE
//
// The bundle's CARD.md specifies each tensor. This program neither tracks nor decides.

#include <onnxruntime_cxx_api.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <iterator>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

constexpr int kFormatVersion = 1;
constexpr int kBadInputStatus = 2;
constexpr char kUsage[] = "Write: detect BUNDLE [--horizon X Y SIGMA] [FRAME.ppm ...]";

// The vanishing point's x and y, and the standard deviation of its y, in pixels.
using Horizon = std::array<float, 3>;

Horizon ParseHorizon(const std::string& text) {
  Horizon horizon{};
  std::istringstream numbers(text);
  if (!(numbers >> horizon[0] >> horizon[1] >> horizon[2]) || horizon[2] <= 0) {
    throw std::runtime_error("--horizon: is not X, Y and a positive SIGMA. " + std::string(kUsage));
  }
  return horizon;
}

struct Frame {
  int64_t width_px = 0;
  int64_t height_px = 0;
  std::vector<uint8_t> rgb;
};

int64_t ReadHeaderNumber(std::istream& in) {
  while ((in >> std::ws).peek() == '#') in.ignore(std::numeric_limits<std::streamsize>::max(), '\n');
  int64_t number = -1;
  in >> number;
  return number;
}

// Fills in the pixels of `frame`, whose size the picture must have. Returns false at the end of the input.
bool ReadPpm(std::istream& in, const std::string& name, Frame& frame) {
  if ((in >> std::ws).peek() == std::char_traits<char>::eof()) return false;
  const bool is_ppm = in.get() == 'P' && in.get() == '6';
  const int64_t width_px = ReadHeaderNumber(in);
  const int64_t height_px = ReadHeaderNumber(in);
  if (!is_ppm || ReadHeaderNumber(in) != 255) {
    throw std::runtime_error(name + ": is not a binary PPM of 8 bits. Convert it");
  }
  if (width_px != frame.width_px || height_px != frame.height_px) {
    throw std::runtime_error(name + ": is not " + std::to_string(frame.width_px) + "x" +
                             std::to_string(frame.height_px) + ". Export the bundle with the --size of your frames");
  }
  in.get();  // exactly one blank ends the header, and the first pixel may look like another
  if (!in.read(reinterpret_cast<char*>(frame.rgb.data()), static_cast<std::streamsize>(frame.rgb.size()))) {
    throw std::runtime_error(name + ": ends in the middle of a frame. Get a whole copy");
  }
  return true;
}

void PrintNumber(std::ostream& out, float value) {
  if (std::isfinite(value)) {
    out << value;
  } else {
    out << "null";
  }
}

// As a list of objects. The unused rows are all zero, and come last.
void PrintTable(std::ostream& out, const float* values, size_t count, const std::vector<std::string>& columns) {
  out << '[';
  // The third column is a box's right edge or a lamp's radius, and neither is zero in a row that is used.
  for (const float* row = values; row < values + count && row[2] != 0; row += columns.size()) {
    out << (row == values ? "{" : ",{");
    for (size_t column = 0; column < columns.size(); ++column) {
      out << (column ? ",\"" : "\"") << columns[column] << "\":";
      PrintNumber(out, row[column]);
    }
    out << '}';
  }
  out << ']';
}

class Detector {
 public:
  explicit Detector(const std::filesystem::path& graph) : session_(environment_, graph.c_str(), Options()) {
    if (Property("format_version") != std::to_string(kFormatVersion)) {
      throw std::runtime_error(graph.string() + ": has another format version. Use the example of its release");
    }
    for (size_t index = 0; index < session_.GetOutputCount(); ++index) {
      names_.emplace_back(session_.GetOutputNameAllocated(index, allocator_).get());
      std::istringstream words(Property("columns." + names_.back()));
      columns_.emplace_back(std::istream_iterator<std::string>(words), std::istream_iterator<std::string>());
    }
  }

  Frame EmptyFrame() const {
    const std::vector<int64_t> shape = session_.GetInputTypeInfo(0).GetTensorTypeAndShapeInfo().GetShape();
    return {shape[2], shape[1], std::vector<uint8_t>(static_cast<size_t>(shape[1] * shape[2] * 3))};
  }

  // That of the camera file that the bundle was exported with.
  Horizon MountedHorizon() { return ParseHorizon(Property("horizon")); }

  // The outputs, in the order of `names_`.
  std::vector<Ort::Value> Run(Frame& frame, Horizon horizon) {
    const auto memory = Ort::MemoryInfo::CreateCpu(OrtArenaAllocator, OrtMemTypeDefault);
    const std::array<int64_t, 4> frame_shape{1, frame.height_px, frame.width_px, 3};
    const std::array<int64_t, 1> horizon_shape{3};
    const std::array<const char*, 2> input_names{"frame", "horizon"};
    const std::array<Ort::Value, 2> inputs{
        Ort::Value::CreateTensor(memory, frame.rgb.data(), frame.rgb.size(), frame_shape.data(), frame_shape.size()),
        Ort::Value::CreateTensor(memory, horizon.data(), horizon.size(), horizon_shape.data(), horizon_shape.size())};
    std::vector<const char*> output_names;
    for (const std::string& name : names_) output_names.push_back(name.c_str());
    return session_.Run(Ort::RunOptions{nullptr}, input_names.data(), inputs.data(), inputs.size(),
                        output_names.data(), output_names.size());
  }

  // The tables and the single numbers. A grid, such as `faults`, is left out.
  void Print(std::ostream& out, int64_t number, const std::vector<Ort::Value>& outputs) const {
    out << "{\"format_version\":" << kFormatVersion << ",\"frame\":" << number;
    for (size_t index = 0; index < outputs.size(); ++index) {
      const size_t count = outputs[index].GetTensorTypeAndShapeInfo().GetElementCount();
      const float* values = outputs[index].GetTensorData<float>();
      if (!columns_[index].empty()) {
        PrintTable(out << ",\"" << names_[index] << "\":", values, count, columns_[index]);
      } else if (count == 1) {
        PrintNumber(out << ",\"" << names_[index] << "\":", values[0]);
      }
    }
    out << '}' << std::endl;
  }

 private:
  // For a GPU, append the TensorRT or CUDA provider here.
  static Ort::SessionOptions Options() {
    Ort::SessionOptions options;
    options.SetIntraOpNumThreads(1);
    options.AddConfigEntry("session.x64quantprecision", "1");  // or INT8 sums saturate on x86 without VNNI
    return options;
  }

  std::string Property(const std::string& key) {
    const auto value = session_.GetModelMetadata().LookupCustomMetadataMapAllocated(key.c_str(), allocator_);
    return value ? value.get() : "";
  }

  static Ort::Env QuietEnvironment() {
    Ort::Env environment(ORT_LOGGING_LEVEL_ERROR, "detect");
    environment.DisableTelemetryEvents();
    return environment;
  }

  Ort::Env environment_ = QuietEnvironment();
  Ort::AllocatorWithDefaultOptions allocator_;
  Ort::Session session_;
  std::vector<std::string> names_;
  std::vector<std::vector<std::string>> columns_;  // of each output; none unless it is a table
};

void Detect(std::vector<std::string> words) {
  if (words.empty()) throw std::runtime_error(kUsage);
  const std::filesystem::path graph = std::filesystem::path(words[0]) / "standalone.onnx";
  if (!std::filesystem::is_regular_file(graph)) {
    throw std::runtime_error(graph.string() + ": does not exist. Make it with lbnet export --standalone");
  }
  Detector detector(graph);
  Horizon horizon = detector.MountedHorizon();
  auto files = words.begin() + 1;
  if (files != words.end() && *files == "--horizon") {
    if (words.size() < 5) throw std::runtime_error(kUsage);
    horizon = ParseHorizon(words[2] + " " + words[3] + " " + words[4]);
    files += 4;
  }
  Frame frame = detector.EmptyFrame();
  int64_t number = 0;
  const auto run_all = [&](std::istream& in, const std::string& name) {
    while (ReadPpm(in, name, frame)) detector.Print(std::cout, number++, detector.Run(frame, horizon));
  };
  if (files == words.end()) run_all(std::cin, "standard input");
  for (; files != words.end(); ++files) {
    std::ifstream file(*files, std::ios::binary);
    if (!file) throw std::runtime_error(*files + ": cannot be read. Check the path");
    run_all(file, *files);
  }
}

}  // namespace

int main(int argc, char** argv) {
  try {
    Detect({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::cerr << "detect: " << error.what() << ".\n";
    return kBadInputStatus;
  }
  return 0;
}
