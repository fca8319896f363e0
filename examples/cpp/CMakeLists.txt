cmake_minimum_required(VERSION 3.16)
project(heat LANGUAGES CXX)

find_package(vcal 0.1 REQUIRED)

add_executable(calibrate heat.cpp)
target_compile_features(calibrate PRIVATE cxx_std_17)
target_link_libraries(calibrate PRIVATE vcal::vcal)
