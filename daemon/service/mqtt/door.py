"""The MQTT door: moves requests from the broker to the seller, and all that it says back."""

from collections.abc import Iterable

from daemon.protocol.topics import Topics
from daemon.service.core import Core
from daemon.service.mqtt.admission import Admission
from daemon.service.mqtt.connection import Connection
from daemon.service.mqtt.messages import Message, menu_message, messages_of
from daemon.service.mqtt.publisher import Publisher
from daemon.service.selling.step import BookingNumber, PostedMenu, StepInput, StepOutput
from daemon.transport.client import Incoming
from daemon.transport.tls import tls_context

# With this many publishes unconfirmed, requests wait in the queue. Refusals stop earlier, so
# that a flood's errors never hold up the replies to others.
_MOST_UNCONFIRMED = 1024
_MOST_UNCONFIRMED_FOR_REFUSALS = 768


class MqttDoor:
    def __init__(self, core: Core, instance: str) -> None:
        config = core.config.mqtt
        tls_context(config)  # Bad files stop the start, where a retry would hide them.
        self._core, self._topics = core, Topics(config.prefix)
        self._publisher = Publisher(config.timeout_seconds, self._on_confirmed, self._on_failure)
        self.connection = Connection(
            config, instance, self._publisher, self._on_message, self._on_connection_change
        )
        self._admission = Admission(core, self._topics, self._try_send_refusal)
        self.queue = self._admission.queue
        self._inputs = StepInput()
        self._was_connected = False

    @property
    def is_away(self) -> bool:
        """The broker was lost, or could not be reached. During the first attempt it is unknown."""
        connection = self.connection
        return not connection.connected and (self._was_connected or connection.error is not None)

    def take_inputs(self, most_calls: int) -> StepInput:
        inputs, self._inputs, connection = self._inputs, StepInput(), self.connection
        if self._publisher.unconfirmed < _MOST_UNCONFIRMED:
            inputs.calls = self.queue.take(most_calls)
        if inputs.calls and self.queue:
            self._core.wake.set()
        inputs.connected, inputs.heard_at = connection.connected, connection.heard_at
        inputs.subscribed, inputs.broker_back_at = connection.subscribed, connection.back_at
        return inputs

    def deliver(self, output: StepOutput) -> None:
        for message in messages_of(output, self._topics):
            # On a new connection, a menu must wait until its topic has been read again.
            if not (message.retain and self._inputs.connection_changed):
                self._publisher.publish(message)
        self.connection.listen_to(self._core.seller.subscriptions)

    def post(self, menus: Iterable[PostedMenu]) -> None:
        for menu in menus:
            self._publisher.publish(menu_message(menu, self._topics))

    def _on_message(self, message: Incoming) -> None:
        seller = self._core.seller
        match self._topics.source(message.topic, seller.assigned):
            case (market, None):
                self._inputs.add_menu(market, message.payload)
                self._core.wake.set()
            case (market, str(client)) if market not in seller.rivals:
                self._admission.receive(market, client, message)

    def _try_send_refusal(self, message: Message) -> bool:
        has_room = self._publisher.unconfirmed < _MOST_UNCONFIRMED_FOR_REFUSALS
        if has_room:
            self._publisher.publish(message)
        return has_room

    def _on_connection_change(self) -> None:
        self.queue.take(len(self.queue))  # No reply could be sent, and the buyers will ask again.
        self._inputs.connection_changed = self._was_connected = True
        self._core.wake.set()

    def _on_confirmed(self, booking: BookingNumber) -> None:
        self._inputs.confirmed.append(booking)

    def _on_failure(self, reason: str) -> None:
        self._core.metrics.publish_failures.labels(reason).inc()
