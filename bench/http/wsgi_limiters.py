"""Serves a real Python rate limiter on loopback: wsgi_limiters.py django|flask CALLS_A_SECOND

It prints its port, and ends when its input closes.
"""
import sys
import threading
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

urlpatterns = []


def django_app(rate):
    from django.conf import settings
    from django.core.wsgi import get_wsgi_application

    settings.configure(
        ALLOWED_HOSTS=["127.0.0.1"],
        ROOT_URLCONF=__name__,
        SECRET_KEY="none",
        REST_FRAMEWORK={
            "DEFAULT_AUTHENTICATION_CLASSES": [],
            "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
            "DEFAULT_THROTTLE_CLASSES": ["rest_framework.throttling.AnonRateThrottle"],
            "DEFAULT_THROTTLE_RATES": {"anon": rate},
            "UNAUTHENTICATED_USER": "django.contrib.auth.models.AnonymousUser",
        },
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    )
    app = get_wsgi_application()

    # These read the settings as they load.
    from django.urls import path
    from rest_framework.decorators import api_view
    from rest_framework.response import Response

    @api_view()
    def item(request, number):
        return Response("ok")

    urlpatterns.append(path("<int:number>", item))
    return app


def flask_app(rate):
    from flask import Flask
    from flask_limiter import Limiter
    from flask_limiter.util import get_remote_address

    app = Flask(__name__)
    app.add_url_rule("/<int:number>", "item", lambda number: "ok")
    # Its hooks hold it only weakly.
    app.limiter = Limiter(app=app, key_func=get_remote_address, default_limits=[rate], storage_uri="memory://")
    return app


class Server(WSGIServer):
    """One request at a time, since Django REST framework miscounts in a race."""

    # With the default of 5, the kernel would be the limiter.
    request_queue_size = 1024


class QuietHandler(WSGIRequestHandler):
    def log_message(self, *_):
        pass


name, per_second = sys.argv[1:]
make_app = {"django": django_app, "flask": flask_app}[name]
server = make_server("127.0.0.1", 0, make_app(f"{per_second}/second"), Server, QuietHandler)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.server_port, flush=True)
sys.stdin.read()
