"""Each user's notes, in Django REST Framework with Simple JWT and django-cors-headers. The argument is a port."""
import os
import sys
from datetime import timedelta

import django
from django.conf import settings

settings.configure(
    SECRET_KEY=os.environ["SIGNING_KEY"],
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["DATABASE"]}},
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth"],
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    MIDDLEWARE=["corsheaders.middleware.CorsMiddleware", "django.middleware.common.CommonMiddleware"],
    CORS_ALLOWED_ORIGINS=os.environ["ALLOWED_ORIGIN"].split(),
    # The browser must repeat each preflight, or its cache would hide those of the outage.
    CORS_PREFLIGHT_MAX_AGE="0",
    SIMPLE_JWT={
        "ACCESS_TOKEN_LIFETIME": timedelta(seconds=int(os.environ["TOKEN_SECONDS"])),
        "ISSUER": "https://notes.example.com",
        "AUDIENCE": "notes",
    },
    REST_FRAMEWORK={
        "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework_simplejwt.authentication.JWTAuthentication"],
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 5,
    },
)
django.setup()

from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.servers.basehttp import run
from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.urls import path
from rest_framework import routers, serializers, viewsets
from rest_framework_simplejwt.views import TokenObtainPairView, TokenRefreshView


class Note(models.Model):
    owner = models.IntegerField(editable=False)
    text = models.TextField()

    class Meta:
        app_label = "notes"
        ordering = ["-id"]


class NoteSerializer(serializers.ModelSerializer):
    class Meta:
        model = Note
        fields = "__all__"


class Notes(viewsets.ModelViewSet):
    serializer_class = NoteSerializer

    def get_queryset(self):
        return Note.objects.filter(owner=self.request.user.id)

    def perform_create(self, serializer):
        serializer.save(owner=self.request.user.id)


router = routers.SimpleRouter()
router.register("api/notes", Notes, basename="note")
urlpatterns = [
    path("api/token/", TokenObtainPairView.as_view()),
    path("api/token/refresh/", TokenRefreshView.as_view()),
    *router.urls,
]

call_command("migrate", verbosity=0)
with connection.schema_editor() as editor:
    editor.create_model(Note)
for name in ["ada", "bo"]:
    user = User.objects.create_user(name, password=f"password-of-{name}")
    Note.objects.bulk_create(Note(owner=user.id, text=f"Note {number} of {name}") for number in range(6))
run("127.0.0.1", int(sys.argv[1]), get_wsgi_application(), threading=True)
