// A Gazebo Classic model plugin: the motors and the aerodynamic table, in lockstep with server.py.
// The forces are those of sim/forces.py. Vectors are in the body frame unless they are named otherwise.

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <iterator>
#include <sstream>
#include <vector>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/Collision.hh>
#include <gazebo/physics/ContactManager.hh>
#include <gazebo/physics/Link.hh>
#include <gazebo/physics/Model.hh>
#include <gazebo/physics/PhysicsEngine.hh>
#include <gazebo/physics/World.hh>
#include <gazebo/sensors/ImuSensor.hh>
#include <gazebo/sensors/RaySensor.hh>
#include <gazebo/sensors/SensorsIface.hh>
#include <gazebo/transport/TopicManager.hh>

namespace tailsitter {

using ignition::math::Quaterniond;
using ignition::math::Vector3d;
using Triple = std::array<double, 3>;

// server.py has the same two layouts.
struct Request {
  std::array<double, 4> motors;
  Triple wind;
  double wants_scan;
};

struct Reply {
  Triple position, velocity;
  std::array<double, 4> quaternion;
  Triple rates;
  double thrust_accel;
  std::array<double, 4> motors;
  Triple specific_force, imu_force, imu_rates;
  double released, feet_touch, hull_touches;
};

const Quaterniond kBodyToLink(0.0, -M_PI / 2, 0.0);
enum Direction { kNormal, kAxial };

Triple Pack(const Vector3d& v) { return {v.X(), v.Y(), v.Z()}; }
Vector3d Unpack(const double* v) { return {v[0], v[1], v[2]}; }

std::vector<double> Numbers(const sdf::ElementPtr& sdf, const std::string& name) {
  std::istringstream text(sdf->Get<std::string>(name));
  return {std::istream_iterator<double>(text), std::istream_iterator<double>()};
}

class Aircraft : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr sdf) override {
    const auto number = [&](const char* name) { return Numbers(sdf, name).at(0); };
    socket_ = static_cast<int>(number("socket"));
    steps_per_request_ = static_cast<int>(number("steps_per_request"));
    motor_thrust_ = number("motor_thrust");
    motor_time_constant_ = number("motor_time_constant");
    side_force_scale_ = number("side_force_scale");
    normal_force_arm_ = number("normal_force_arm");
    side_force_arm_ = number("side_force_arm");
    rate_damping_ = Unpack(Numbers(sdf, "rate_damping").data());
    motor_levers_ = Numbers(sdf, "motor_levers");
    wing_ = Numbers(sdf, "wing");

    world_ = model->GetWorld();
    period_ = world_->Physics()->GetMaxStepSize();
    world_->Physics()->GetContactManager()->SetNeverDropContacts(true);
    link_ = model->GetLink("base_link");
    mass_ = link_->GetInertial()->Mass();
    hull_ = link_->GetCollision("hull");
    for (const auto& collision : link_->GetCollisions()) {  // the LiDAR is inside the hull, and must see out
      collision->SetCategoryBits(GZ_SENSOR_COLLIDE);
      collision->SetCollideBits(~GZ_SENSOR_COLLIDE);
    }
    imu_ = Sensor<gazebo::sensors::ImuSensor>("lidar_imu");
    lidar_ = Sensor<gazebo::sensors::RaySensor>("lidar");
    connection_ = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto&) { BeforeStep(); });
  }

 private:
  template <class Kind>
  std::shared_ptr<Kind> Sensor(const std::string& name) const {
    return std::dynamic_pointer_cast<Kind>(gazebo::sensors::get_sensor(link_->GetScopedName(true) + "::" + name));
  }

  void BeforeStep() {
    NoteContacts();
    if (++steps_ % steps_per_request_ == 0) {
      Answer();
      Transfer(recv, reinterpret_cast<char*>(&request_), sizeof request_, 0);
    }
    Spool();  // half a step before the forces and half after, so that they are those of the step's middle
    if (!released_ && Thrust() > mass_ * world_->Gravity().Length()) {
      released_ = true;
      link_->SetKinematic(false);
      link_->UpdateMass();  // ODE was never given the mass of a link that began kinematic
    }
    if (released_) ApplyLoads();
    Spool();
  }

  Quaterniond Attitude() const { return link_->WorldPose().Rot() * kBodyToLink; }
  double Thrust() const { return motor_thrust_ * (motors_[0] + motors_[1] + motors_[2] + motors_[3]); }

  void Spool() {
    const double share = -std::expm1(-0.5 * period_ / motor_time_constant_);
    for (int i = 0; i < 4; ++i) motors_[i] += share * (std::clamp(request_.motors[i], 0.0, 1.0) - motors_[i]);
  }

  // ρS/2m times the coefficient, from the cubics that airframe/aerodynamics.py fits to the table.
  double Coefficient(Direction direction, double alpha) const {
    const int intervals = wing_.size() / 8;
    const double width = 2 * M_PI / intervals, turns = (alpha + M_PI) / width;
    const double s = (turns - std::floor(turns)) * width;
    const double* c = &wing_[8 * (static_cast<int>(turns) % intervals) + 4 * direction];
    return ((c[0] * s + c[1]) * s + c[2]) * s + c[3];
  }

  void ApplyLoads() {
    const Quaterniond attitude = Attitude();
    const Vector3d air = attitude.RotateVectorReverse(link_->WorldLinearVel() - Unpack(request_.wind.data()));
    const Vector3d rates = attitude.RotateVectorReverse(link_->WorldAngularVel());
    const double alpha = std::atan2(-air.Z(), air.X()), across_span = air.X() * air.X() + air.Z() * air.Z();
    const Vector3d air_force = mass_ * Vector3d(across_span * Coefficient(kAxial, alpha),
                                                -side_force_scale_ * air.Length() * air.Y(),
                                                across_span * Coefficient(kNormal, alpha));
    Vector3d torque(0.0, air_force.Z() * normal_force_arm_, -air_force.Y() * side_force_arm_);
    torque -= air.Length() * rate_damping_ * rates;
    for (int i = 0; i < 4; ++i) torque += motor_thrust_ * motors_[i] * Unpack(&motor_levers_[3 * i]);
    link_->AddForce(attitude.RotateVector(air_force + Vector3d(Thrust(), 0.0, 0.0)));
    link_->AddTorque(attitude.RotateVector(torque));
  }

  // The aircraft is all that moves, so every contact is its own.
  void NoteContacts() {
    const auto* contacts = world_->Physics()->GetContactManager();
    for (unsigned i = 0; i < contacts->GetContactCount(); ++i) {
      const auto* contact = contacts->GetContact(i);
      const bool is_hull = contact->collision1 == hull_.get() || contact->collision2 == hull_.get();
      (is_hull ? hull_touches_ : feet_touch_) = true;
    }
  }

  // Gazebo's sensors run in threads of their own and skip what they miss. Ours are off, and are updated from here.
  void UpdateImu() {
    const double measured_at = world_->SimTime().Double() - period_;  // the clock is already at the step's end
    while (imu_->LastMeasurementTime().Double() < measured_at - period_ / 2) {
      gazebo::transport::TopicManager::Instance()->ProcessNodes();  // the link's motion reaches the IMU by a topic
      imu_->Update(true);
    }
  }

  void Answer() {
    UpdateImu();
    const Quaterniond attitude = Attitude();
    const Vector3d velocity = link_->WorldLinearVel();
    const Vector3d accel = (velocity - last_velocity_) / (steps_per_request_ * period_);
    last_velocity_ = velocity;
    const Reply reply{Pack(link_->WorldPose().Pos()),
                      Pack(velocity),
                      {attitude.X(), attitude.Y(), attitude.Z(), attitude.W()},
                      Pack(attitude.RotateVectorReverse(link_->WorldAngularVel())),
                      Thrust() / mass_,
                      motors_,
                      Pack(attitude.RotateVectorReverse(accel - world_->Gravity())),
                      Pack(imu_->LinearAcceleration()),
                      Pack(imu_->AngularVelocity()),
                      static_cast<double>(released_),
                      static_cast<double>(feet_touch_),
                      static_cast<double>(hull_touches_)};
    feet_touch_ = hull_touches_ = false;
    Transfer(send, reinterpret_cast<const char*>(&reply), sizeof reply, MSG_NOSIGNAL);
    if (request_.wants_scan) {
      lidar_->Update(true);
      lidar_->Ranges(ranges_);
      Transfer(send, reinterpret_cast<const char*>(ranges_.data()), ranges_.size() * sizeof(double), MSG_NOSIGNAL);
    }
  }

  // Gazebo ends with the socket, so that it never outlives the simulator.
  template <class Call, class Byte>
  void Transfer(Call call, Byte* bytes, size_t size, int flags) const {
    for (size_t done = 0; done < size;) {
      const ssize_t count = call(socket_, bytes + done, size - done, flags);
      if (count > 0) {
        done += count;
      } else if (count == 0 || errno != EINTR) {
        std::_Exit(0);
      }
    }
  }

  int socket_, steps_per_request_;
  double period_, mass_, motor_thrust_, motor_time_constant_, side_force_scale_, normal_force_arm_, side_force_arm_;
  Vector3d rate_damping_;
  std::vector<double> motor_levers_, wing_;

  gazebo::physics::WorldPtr world_;
  gazebo::physics::LinkPtr link_;
  gazebo::physics::CollisionPtr hull_;
  gazebo::sensors::ImuSensorPtr imu_;
  gazebo::sensors::RaySensorPtr lidar_;
  gazebo::event::ConnectionPtr connection_;

  Request request_{};
  long steps_ = 0;
  std::array<double, 4> motors_{};
  Vector3d last_velocity_;
  std::vector<double> ranges_;
  bool released_ = false, feet_touch_ = false, hull_touches_ = false;
};

GZ_REGISTER_MODEL_PLUGIN(Aircraft)

}  // namespace tailsitter
